import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sandbox } from "../../support/sandbox.js";
import { built, fixture, fixturePath } from "../support.js";

// The expected files are what `ytt -f config [--data-values-file given.yml]` v0.52.0 prints.
test.each(readdirSync(fixturePath("ytt")))("%s renders what ytt renders", async (name) => {
  const shell = await sandbox({ files: { "given.yml": fixture("ytt", name, "given.yml") } });
  const source = fixturePath("ytt", name, "config");
  expect(await shell.run(["mod", "import", "app", "-f", source])).not.toContain("warning");
  const build = "build a app --expression documents";
  expect(await shell.output(build)).toBe(fixture("ytt", name, "expected.yml"));
  expect(await shell.output(`${build} --data-values-file given.yml`)).toBe(
    fixture("ytt", name, "expected-given.yml"),
  );
  expect(await shell.run("fmt --diff app")).toMatch(/\[exit 0\]$/);
});

test("the schema's types and validations hold", async () => {
  const shell = await sandbox();
  await shell.output(["mod", "import", "app", "-f", fixturePath("ytt", "schema", "config")]);
  const faults = {
    "workers=many": /workers/,
    "workers=10": /workers/,
    'name=""': /name/,
    "level=trace": /level/,
    "queues=[{size:1}]": /queues/,
    "store.bucket=b": /exactly one of disk, bucket must be set/,
    "unknown=1": /unknown/,
  };
  for (const [setting, message] of Object.entries(faults)) {
    const { code, stderr } = await shell.exec(`build a app --data-value-yaml ${setting}`);
    expect([setting, code, stderr]).toEqual([setting, 1, expect.stringMatching(message)]);
  }
  expect(shell.read("app/templates/config.cue")).toContain("// The name of the shop.\n\tname:");
});

test("objects are applied, other documents are not, and an invalid default is required", async () => {
  const shell = await sandbox({
    files: {
      "in/schema.yml": '#@data/values-schema\n---\n#@schema/validation min_len=1\nname: ""\n',
      "in/app.yml": `#@ load("@ytt:data", "data")
apiVersion: v1
kind: ConfigMap
metadata:
  name: #@ data.values.name
---
kind: note
`,
    },
  });
  expect(await shell.run("mod import app -f in")).toContain("have no valid default: name");
  expect(await built(shell, "app --data-value name=web")).toEqual([
    { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "web" } },
  ]);
  const documents = "build a app --data-value name=web --expression documents";
  expect(await shell.output(documents)).toBe("kind: note\n");
  expect((await shell.exec("build a app")).code).toBe(1);
  expect(await shell.run("mod vet app --debug")).toMatch(/valid module\n\[exit 0\]/);
});

test("everything that cannot be converted is refused at once", async () => {
  const shell = await sandbox({
    files: {
      "schema.yml": `#@data/values-schema
---
#@schema/validation ("even", lambda v: v % 2 == 0)
port: 80
nothing:
`,
      "app.yml": `#@ load("@ytt:data", "data")
#@ load("@ytt:overlay", "overlay")
#@ load("absent.star", "helper")
#@ names = []
#@ names.append("a")
#@ total = 0
#@ for n in [1, 2]:
#@   total += n
#@   continue
#@ end
#@ def again():
#@   return again()
#@ end
---
a: #@ [sorted(names), helper(), data.values.prot]
b: #@ again()
c: #@ "{}".format(names)
on: 1
#@overlay/match by=overlay.all
---
d: 1
`,
      "broken.yml": "#@ if True:\na: 1\n",
    },
  });
  expect(await shell.run("mod import app -f .")).toMatchInlineSnapshot(`
    "[stderr] nothing was imported, because 13 constructs cannot be converted:
    [stderr] app.yml:3: absent.star is not among the sources
    [stderr]   fix: add it, or its directory, with -f
    [stderr] app.yml:5: the method .append()
    [stderr] app.yml:8: total, which a loop changes from one pass to the next
    [stderr]   fix: compute it with a list comprehension
    [stderr] app.yml:9: the statement continue
    [stderr] app.yml:12: recursion in again()
    [stderr] app.yml:15: the function sorted()
    [stderr] app.yml:15: there is no field prot here
    [stderr]   fix: did you mean port?
    [stderr] app.yml:17: a list printed as text
    [stderr]   fix: use json.encode or join
    [stderr] app.yml:18: a key that is no string
    [stderr]   fix: quote it
    [stderr] app.yml:19: the overlay annotation @overlay/match
    [stderr]   fix: make the change in the templates, or import the output of ytt
    [stderr] broken.yml:1: invalid Starlark: this block has no "end"
    [stderr] schema.yml:3: a validation by a function
    [stderr]   fix: remove it, and write it as a CUE constraint afterwards
    [stderr] schema.yml:5: null in a schema
    [stderr]   fix: give a value of its type, and @schema/nullable
    [exit 1]"
  `);
  expect(existsSync(join(shell.dir, "app"))).toBe(false);
});
