import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedPath } from "../../../src/base/package.js";
import { bundleText } from "../../bundle/support.js";
import { generatingModule, password } from "../../render/generated/support.js";
import { testCluster, uniqueName } from "../../support/bed/index.js";
import { sandbox } from "../../support/sandbox.js";

const inUse = async (bed, name: string) =>
  JSON.parse((await bed.get("v1", "ConfigMap", name))?.data.result ?? "{}").password;
const storedIn = async (bed, owner: string) => {
  const encoded = (await bed.get("v1", "Secret", `timoni-generated.${owner}`))?.data.DB;
  return encoded && Buffer.from(encoded, "base64").toString();
};

async function single(schema = password) {
  const bed = await testCluster();
  const shell = await sandbox({ files: generatingModule(schema), env: bed.env });
  return { bed, shell, used: () => inUse(bed, "app"), stored: () => storedIn(bed, "instance.app") };
}

/** `db` and `web` share DB, in two namespaces that do not exist yet. */
async function stack() {
  const [db, web] = [await testCluster({ create: false }), await testCluster({ create: false })];
  const name = uniqueName("shop");
  const shell = await sandbox({ files: generatingModule("password: string"), env: db.env });
  const write = (dbValues = password, webValues = password) => {
    const instance = ({ namespace }, values: string) =>
      `module: url: "file://m", namespace: "${namespace}", dependsOn: [], values: {${values}}`;
    const instances = { db: instance(db, dbValues), web: instance(web, webValues) };
    shell.write({ "b.cue": bundleText(name, instances) });
  };
  write();
  const used = async () => [await inUse(db, "db"), await inUse(web, "web")];
  const stored = () => Promise.all([db, web].map((bed) => storedIn(bed, `bundle.${name}`)));
  return { db, web, name, shell, write, used, stored };
}

test("a value is made once, is never shown, rotates, rolls back, and outlives its instance", async () => {
  const { shell, used, stored } = await single();
  const preview = await shell.run("apply app ./m --diff --show-secrets");
  expect([preview, await stored()]).toEqual([expect.stringContaining("Placeholder"), undefined]);
  let log = await shell.run("apply app ./m");
  const first = await used();
  expect([first, await stored()]).toEqual([expect.stringMatching(/^[A-Za-z\d]{32}$/), first]);
  for (const flags of ["", "--reuse-values"]) {
    expect(await shell.run(`apply app ./m --diff ${flags}`)).toContain("[exit 0]");
  }
  expect(await shell.run("apply app ./m --regenerate db")).toContain("no generated value db");

  log += await shell.run("apply app ./m --regenerate DB --diff");
  log += await shell.run("apply app ./m --regenerate DB --reuse-values");
  const second = await used();
  expect([second === first, await stored()]).toEqual([false, second]);
  expect(await shell.run("rollback app --dry-run")).toContain("DB goes back to a former value");
  log += await shell.run("rollback app");
  expect(log).toContain("DB goes back to a former value");
  expect([await used(), await stored()]).toEqual([first, first]);
  expect(await shell.run("apply app ./m --diff")).toContain("[exit 0]");
  log += await shell.run("inspect values app --mask-secrets");
  log += await shell.run("delete app");
  expect(log).toMatch(/generated values stay in[^]*timoni delete" with --delete-data/);
  expect([log.includes(first), log.includes(second)]).toEqual([false, false]);
  await shell.output("apply app ./m");
  expect(await used()).toBe(first);
  await shell.output("delete app");
  await shell.output("delete app --delete-data");
  expect(await stored()).toBeUndefined();
});

test("a field that changes to generate keeps its value, and a rollback to before that restores it", async () => {
  const { shell, used, stored } = await single();
  await shell.output("apply app ./m --set password=by-hand");
  expect(await stored()).toBeUndefined();
  await shell.output("apply app ./m");
  expect([await used(), await stored()]).toEqual(["by-hand", "by-hand"]);
  await shell.output("apply app ./m --regenerate DB");
  await shell.output("rollback app 1");
  expect([await used(), await stored()]).toEqual(["by-hand", "by-hand"]);
});

test("the sample of format 1 opens, and a later format is refused", async () => {
  const { bed, shell, used } = await single();
  const sample = JSON.parse(
    readFileSync(shippedPath("fixtures", "formats", "generated-v1.json"), "utf8"),
  );
  await bed.apply(sample);
  await shell.output("apply app ./m");
  expect(await used()).toBe("Sample2Newer00000000000000000000");
  await bed.patch(sample, { metadata: { annotations: { "generated.timoni.sh/format": "2" } } });
  expect(await shell.run("apply app ./m")).toMatch(/is in format 2[^]*exit 1/);
});

test("a bundle shares a name, its modules do not, and copies that disagree are an error", async () => {
  const { web, name, shell, write, used, stored } = await stack();
  await shell.output("bundle apply -f b.cue");
  const [first] = await used();
  expect([...(await used()), ...(await stored())]).toEqual(Array(4).fill(first));
  const log = await shell.run("bundle apply -f b.cue --regenerate DB");
  const [second] = await used();
  expect([second === first, log.includes(second), await used()]).toEqual([
    false,
    false,
    [second, second],
  ]);
  await shell.output("bundle rollback -f b.cue");
  expect([...(await used()), ...(await stored())]).toEqual(Array(4).fill(first));

  const copy = await web.get("v1", "Secret", `timoni-generated.bundle.${name}`);
  await web.patch(copy, { stringData: { DB: "edited" } });
  expect(await shell.run("bundle apply -f b.cue")).toMatch(
    /disagree on the generated value DB[^]*exit 1/,
  );

  shell.write(generatingModule("password: string, own: string @timoni(generate:password:DB)"));
  write('password: "a"', 'password: "b"');
  await shell.output("bundle apply -f b.cue");
  expect(await storedIn(web, "instance.web")).toMatch(new RegExp(`^(?!${first})\\w{32}$`));
  expect(await shell.run(`delete web -n ${web.namespace}`)).toContain(
    `once no instance of the bundle "${name}" needs them`,
  );
});

test("installed fields that differ are not made one value without --regenerate", async () => {
  const { shell, write, used } = await stack();
  write('password: "one-by-hand"', 'password: "two-by-hand"');
  await shell.output("bundle apply -f b.cue");
  write();
  expect(await shell.run("bundle apply -f b.cue")).toContain("DB must be one value everywhere");
  write(password, 'password: "one-by-hand"');
  await shell.output("bundle apply -f b.cue --instance web");
  write();
  await shell.output("bundle apply -f b.cue");
  expect(await used()).toEqual(["one-by-hand", "one-by-hand"]);
});

test("two runs that have each drawn a value agree on one", async () => {
  const { db, shell, used, stored } = await stack();
  const proxy = await db.proxy();
  // Both have rendered before either may store anything.
  let [waiting, release] = [2, () => {}];
  const both = new Promise<void>((resolve) => (release = resolve));
  proxy.intercept = async ({ method, body }) => {
    if (method !== "POST" || !body.includes("timoni-generated")) return;
    if (--waiting === 0) release();
    await both;
  };
  const { env } = proxy;
  await Promise.all(
    ["db", "web"].map((it) => shell.output(`bundle apply -f b.cue --instance ${it}`, { env })),
  );
  const [value] = await stored();
  expect([...(await used()), ...(await stored())]).toEqual(Array(4).fill(value));
  const written = proxy.requests.filter(
    ({ path, query }) => path.includes("/configmaps") && !query.has("dryRun"),
  );
  expect(written.filter(({ body }) => body.includes("password") && !body.includes(value))).toEqual(
    [],
  );
});

test.each(["", "--regenerate DB"])(
  "a run %s that dies after any write loses no value that an object has held",
  async (flags) => {
    for (let last = 1, died = true; died; last++) {
      const { db, shell, used, stored } = await stack();
      if (flags) await shell.output("bundle apply -f b.cue");
      const before = await used();
      const proxy = await db.proxy();
      let writes = 0;
      // Locks are still let through, or the next run would have to wait for them to expire.
      proxy.intercept = ({ method, query, path, body }) => {
        if (
          method === "GET" ||
          query.has("dryRun") ||
          /timoni-lock|accessreview|rulesreview/.test(path + body)
        )
          return;
        // Only these writes can hold a value that matters, so the run dies after each in turn.
        if (writes >= last) return { status: 403 };
        if (/timoni-generated|configmaps/.test(path + body)) writes++;
      };
      died =
        (await shell.exec(`bundle apply -f b.cue --concurrency 1 ${flags}`, { env: proxy.env }))
          .code !== 0;
      const seen = (await used()).filter((it) => !before.includes(it));
      await shell.output("bundle apply -f b.cue");
      const [value] = await stored();
      expect(new Set([...seen, ...(await used()), ...(await stored())])).toEqual(new Set([value]));
      expect(died || last > 4).toBe(true);
    }
  },
);

test("an undone install takes back the rotation that it has stored", async () => {
  const { db, name, shell, write, used } = await stack();
  await shell.output("bundle apply -f b.cue");
  const before = await used();
  const instance = (values: string) =>
    `module: url: "file://m", namespace: "${db.namespace}", values: {${values}}`;
  const broken = `module: url: "file://bad.yaml", namespace: "${db.namespace}"`;
  shell.write({
    "bad.yaml": "{apiVersion: v1, kind: ConfigMap, metadata: {name: bad}, data: {no key: x}}",
    "b.cue": bundleText(name, { fresh: instance(password), broken, db: instance(password) }),
  });
  expect(
    await shell.run("bundle apply -f b.cue --regenerate DB --validate=false --rollback-on-failure"),
  ).toContain("rolled back: fresh");
  write();
  await shell.output("bundle apply -f b.cue");
  expect(await used()).toEqual(before);
});
