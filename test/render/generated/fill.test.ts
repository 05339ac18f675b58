import { expect, test } from "vitest";
import { bundleText } from "../../bundle/support.js";
import { resultOf } from "../../support/inline-module.js";
import { sandbox } from "../../support/sandbox.js";
import { generatingModule, password } from "./support.js";

const instance = (values: string, more = "") =>
  `module: url: "file://m", namespace: "a", ${more}\nvalues: {\n${values}\n}`;

test("build refuses a module's generated field until a layer gives it, and vet uses a placeholder", async () => {
  const shell = await sandbox({ files: generatingModule(password) });
  expect(await shell.run("build app ./m")).toMatchInlineSnapshot(`
    "[stderr] only an apply can generate values, since it stores them on the cluster:
    [stderr] m/body.cue:3:1: password needs the generated value DB
    [stderr] fix: give each field a value, in a SOPS file, from a store or with --set password=…
    [exit 1]"
  `);
  expect(await resultOf(shell, "--set password=given")).toBe('{"password":"given"}');
  expect(await shell.run("mod vet ./m")).toContain("[exit 0]");
  shell.write(generatingModule(password, 'values: password: "own"'));
  expect(await resultOf(shell)).toBe('{"password":"own"}');
});

test("fields are found under defaults, maps and lists, but switch no optional struct on", async () => {
  const schema = `a!: =~"^[0-9a-f]{64}$" @timoni(generate:hex:A)
    b: *"changeme" | string @timoni(generate:password:B)
    users: [string]: id: string @timoni(generate:uuid:C)
    list: [...{key: string @timoni(generate:password:B)}]
    off?: key: string @timoni(generate:password:D)`;
  const files = { ...generatingModule(schema), "v.yaml": "users: {x: {}}\nlist: [{}, {key: k}]" };
  const shell = await sandbox({ files });
  const shown = await shell.output("mod show values ./m -f v.yaml -o json");
  const { b, ...rest } = JSON.parse(shown).values ?? JSON.parse(shown);
  expect(b).toMatch(/^Placeholder\w{21}$/);
  expect(rest).toEqual({
    a: expect.stringMatching(/^0{52}/),
    users: { x: { id: expect.stringMatching(/^00000000-/) } },
    list: [{ key: b }, { key: "k" }],
  });
});

test("bundle build refuses each field that is made from a generated value, unless it is given", async () => {
  const values = 'password: _db, url: "pg://u:\\(_db)@db"';
  const shell = await sandbox({
    files: {
      ...generatingModule("password: string, url: string"),
      "b.cue": bundleText(
        "shop",
        { web: instance(values) },
        "_db: string @timoni(generate:password:DB)\n",
      ),
    },
  });
  expect(await shell.run("bundle vet -f b.cue --modules")).toContain("[exit 0]");
  expect(await shell.run("bundle build -f b.cue --set web.password=x")).toMatchInlineSnapshot(`
    "[stderr] build failed for web: only an apply can generate values, since it stores them on the cluster:
    [stderr] b.cue:1:1: url needs the generated value DB
    [stderr] fix: give each field a value, in a SOPS file, from a store or with --set web.url=…
    [exit 1]"
  `);
  const given = await shell.output("bundle build -f b.cue --set web.password=x --set web.url=y");
  expect(given).not.toContain("Placeholder");
  shell.write({ "given.cue": 'bundle: instances: web: values: {password: "p", url: "q"}' });
  shell.write({ "b.cue": bundleText("shop", { web: instance(password) }) });
  expect(await shell.output("bundle build -f b.cue -f given.cue")).toContain('"password":"p"');
});

test.each([
  [instance("a: string @timoni(generate:pasword:A)"), "did you mean password?"],
  [instance("a: string @timoni(generate:hex)"), "the name must be"],
  [
    instance("a: string @timoni(generate:hex:A)\nb: string @timoni(generate:uuid:A)"),
    "A is also a hex",
  ],
  [
    instance("", "namespaceMetadata: labels: a: string @timoni(generate:uuid:A)"),
    "not in instances.web.namespaceMetadata.labels.a",
  ],
])("a bad attribute is refused at its line (%#)", async (web, message) => {
  const shell = await sandbox({ files: { "b.cue": bundleText("shop", { web }) } });
  const said = await shell.run("bundle vet -f b.cue");
  expect(said).toContain(message);
  expect(said).toMatch(/b\.cue:\d+:\d+: [^]*exit 1/);
});
