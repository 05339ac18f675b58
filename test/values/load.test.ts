import { expect, test } from "vitest";
import { settings } from "./support.js";

test("each layer beats those before it, whatever the order of the flags", async () => {
  const shell = await settings(
    { "f.yaml": "greeting: f", "d.yaml": "greeting: d", text: "file" },
    { A_greeting: "env", B_greeting: "env-yaml", TIMONI_DEFAULT_VALUES_GREETING: "variable" },
  );
  const flags =
    "--set greeting=set --data-value-file greeting=text --data-value-yaml greeting=yaml --data-value greeting=value " +
    "--data-values-env-yaml B --data-values-env A --data-values-file d.yaml -f f.yaml";
  const explained = JSON.parse(
    await shell.output(`mod show values settings --explain -o json ${flags}`),
  );
  const { value, overrode } = explained.find(({ path }) => path === "greeting");
  expect([value, ...overrode.map((earlier) => earlier.value)].join(" ")).toBe(
    "set file yaml value variable env-yaml env d f hello hi",
  );
});

test("variables are matched against the schema, typed and logged by name", async () => {
  const shell = await settings(
    { "a.yaml": "labels: {costCenter: old}\ncache: {enabled: true}" },
    {
      TIMONI_MY_APP_VALUES_IMAGE_PULL_POLICY: "Always",
      TIMONI_MY_APP_VALUES_DB_MAX_CONNS: "7",
      TIMONI_MY_APP_VALUES_LABELS_COST_CENTER: "42",
      TIMONI_MY_APP_VALUES_CACHE_SIZE: "8",
      TIMONI_MY_APP_VALUES_ARGS: "[run, 1]",
      TIMONI_OTHER_VALUES_REPLICAS: "9",
    },
  );
  expect(await shell.config("-f a.yaml")).toMatchObject({
    ...{ image: { pullPolicy: "Always" }, db: { maxConns: 7 }, replicas: 1 },
    ...{ labels: { costCenter: "42" }, cache: { size: "8" }, args: ["run", "1"] },
  });
  const { stderr } = await shell.build("-f a.yaml");
  expect(stderr).toContain("using TIMONI_MY_APP_VALUES_IMAGE_PULL_POLICY for image.pullPolicy\n");
  expect(stderr).not.toContain("Always");
  expect((await shell.config("--values-from-env=false")).db.maxConns).toBe(5);
});

test("all violations are reported together, each at its origin", async () => {
  const shell = await settings(
    {
      "a.yaml": 'replicas: "3"\nimag: {}\nenv:\n- value: x\nlabels: 5',
      "b.toml": '\nlogLevel = "loud"',
    },
    {
      TIMONI_MY_APP_VALUES_DB_USER: "x",
      TIMONI_MY_APP_VALUES_IMAGE_TAGG: "x",
      TIMONI_MY_APP_VALUES_DEBUG: "maybe",
    },
  );
  const stderr = await shell.refusal("-f a.yaml,b.toml --set ratio=-1 --unset hots");
  expect(stderr.replace(/^ {2}see .*\n/gm, "")).toMatchInlineSnapshot(`
    "using TIMONI_MY_APP_VALUES_DEBUG for debug
    build failed:
    TIMONI_MY_APP_VALUES_DB_USER: DB_USER matches 2 fields: db.user, dbUser
      fix: spell it DB__USER or DBUSER, or use --set
    TIMONI_MY_APP_VALUES_IMAGE_TAGG: IMAGE_TAGG matches no field of the module's values
      candidates: image.repository, image.tag, image.pullPolicy
      fix: did you mean IMAGE_TAG, which sets image.tag?
    --unset hots: the module's values have no hots
      fix: did you mean host?
    a.yaml:5:1: values.labels: conflicting values: an earlier struct cannot be replaced by a scalar
    --set ratio: values.ratio: invalid value -1.0 (out of bound >0)
    TIMONI_MY_APP_VALUES_DEBUG: values.debug: conflicting values "maybe" and bool (mismatched types string and bool)
    b.toml:2: values.logLevel: conflicting values "loud" and "debug" | "error" | "info"
    a.yaml:1:1: values.replicas: conflicting values "3" and int (mismatched types string and int)
      fix: remove the quotes
    a.yaml:2:1: values.imag: field not allowed
      fix: did you mean image?
    a.yaml:4:3: values.env.0.name: field is required but not present
      fix: give env.0.name a value, with -f or --set
    "
  `);
});

test("sources that cannot be read are reported together", async () => {
  const shell = await settings({ "a.env": "oops" });
  const stderr = await shell.refusal("-f a.env,missing.yaml --set-json a={");
  expect(stderr).toMatch(
    /a\.env:1: expected NAME=VALUE[^]*cannot read missing\.yaml[^]*--set-json a: invalid JSON/,
  );
});
