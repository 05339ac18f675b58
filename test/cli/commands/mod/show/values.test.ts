import { expect, test } from "vitest";
import { settings } from "../../../../values/support.js";

test("--explain gives each value's origin and what it overrode", async () => {
  const shell = await settings(
    { "prod.yaml": "replicas: 2\nnote: |\n  one\n  two\n" },
    { TIMONI_WEB_VALUES_REPLICAS: "3" },
  );
  const flags = "--name web -f prod.yaml --set args[1]=-v --unset greeting --explain";
  expect(await shell.output(`mod show values settings ${flags}`)).toMatchInlineSnapshot(`
    "args:
      - serve # default at settings/config.cue:38
      - -v # --set args[1], overrides "--quiet" (default at settings/config.cue:38)
    db:
      user: app # default at settings/config.cue:30
      key: "" # default at settings/config.cue:31
      maxConns: 5 # default at settings/config.cue:32
      url: sql://app:@db # default at settings/config.cue:33
      encoded: "" # default at settings/config.cue:34
    debug: false # default at settings/config.cue:17
    greeting: hi # default at settings/config.cue:16, overrides unset (--unset greeting), "hello" (settings/values.cue:4)
    image:
      repository: example.test/app # default at settings/config.cue:25
      tag: "1.0" # default at settings/config.cue:26
      pullPolicy: IfNotPresent # default at settings/config.cue:27
    labels:
      team: web # settings/values.cue:5
    logLevel: info # default at settings/config.cue:19
    note: | # prod.yaml:2
      one
      two
    ratio: 0.5 # default at settings/config.cue:18
    replicas: 3 # TIMONI_WEB_VALUES_REPLICAS, overrides 2 (prod.yaml:1), 1 (default at settings/config.cue:15)
    surge: 25% # default at settings/config.cue:20
    ports: [] # default at settings/config.cue:39
    env: [] # default at settings/config.cue:40
    workers: {} # default at settings/config.cue:41
    proxy: null # default at settings/config.cue:42
    cache:
      enabled: false # default at settings/config.cue:44
    "
  `);
});

test("what it prints is a values file that changes nothing", async () => {
  const shell = await settings();
  shell.write({
    "all.yaml": await shell.output("mod show values settings --set image.tag=2.50 --set ratio=2"),
  });
  expect(await shell.config("-f all.yaml")).toEqual(
    await shell.config("--set image.tag=2.50 --set ratio=2"),
  );
});

test("without layers, values.cue is still told from the schema", async () => {
  const explained = JSON.parse(
    await (await settings()).output("mod show values settings --explain -o json"),
  );
  expect(explained).toContainEqual({
    ...{ path: "greeting", value: "hello", origin: "settings/values.cue:4" },
    overrode: [{ value: "hi", origin: "settings/config.cue:16", default: true }],
  });
});

test("a default within a required struct is known to be overridden", async () => {
  const shell = await settings({
    "settings/more.cue": "package main\n#Config: probe!: { path!: string, port: *80 | int }",
  });
  expect(
    await shell.output("mod show values settings --explain --set probe.path=/ --set probe.port=1"),
  ).toContain("port: 1 # --set probe.port, overrides 80 (default at settings/more.cue:2)");
});

test("invalid values print nothing", async () => {
  const { code, stdout, stderr } = await (
    await settings()
  ).exec("mod show values settings --set replicas=99");
  expect([code, stdout, stderr]).toEqual([
    1,
    "",
    expect.stringContaining("--set replicas: values.replicas: invalid value 99"),
  ]);
});
