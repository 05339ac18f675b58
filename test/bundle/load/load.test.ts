import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { treeOf } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";
import { bundleText, captures, withData } from "../support.js";

const plain = 'module: url: "oci://registry.test/m", namespace: "apps"';
const only = (...names: string[]) =>
  bundleText("shop", Object.fromEntries(names.map((it) => [it, plain])));
const asYaml = `bundle:
  apiVersion: v1alpha1
  name: shop
  instances:
    app:
      module:
        url: oci://registry.test/m
      namespace: apps
`;

async function vet(files: Record<string, string | Uint8Array>, more = "") {
  const shell = await sandbox({ files });
  return shell.run(`bundle vet --file=${Object.keys(files)} ${more}`);
}

test.each([
  ["a byte-order mark and CRLF", "b.cue", `\ufeff${only("app").replaceAll("\n", "\r\n")}`],
  ["UTF-16", "b.cue", Buffer.from(`\ufeff${only("app")}`, "utf16le")],
  ["carriage returns alone", "b.yaml", asYaml.replaceAll("\n", "\r")],
  ["an upper-case extension", "B.YML", asYaml],
  ["--- at both ends", "b.yaml", `---\n${asYaml}---\n`],
  ["the name of a test file", "b_test.cue", only("app")],
  ["the name of a tool file", "b_tool.cue", only("app")],
  ["its own #Bundle", "b.cue", `${only("app")}#Bundle: 1\n`],
])("a bundle with %s is read", async (_, name, text) => {
  expect(await vet({ [name]: text })).toContain("i:app > instance is valid");
});

test("empty, comment-only and @if files add nothing", async () => {
  const others = { "e.yaml": "", "c.yaml": "# none\n", "e.json": "", "e.cue": "// none\n" };
  const files = { "b.cue": only("app"), ...others, "x.cue": '@if(x)\nbundle: name: "other"\n' };
  expect(await vet(files)).toContain("b:shop > bundle is valid");
});

test.each([
  ["CUE", only("app")],
  ["YAML", asYaml],
  [
    "JSON",
    '{"bundle": {"name": "shop", "instances": {"app": {"module": {"url": "oci://r/m"}, "namespace": "a"}}}}',
  ],
])("stdin may be %s", async (_, stdin) => {
  expect(await (await sandbox()).run("bundle vet -f -", { stdin })).toContain(
    "i:app > instance is valid",
  );
});

test("stdin's modules are relative to the working directory, and nothing of it reaches the disk", async () => {
  const shell = await sandbox({ module: "objects" });
  const stdin = bundleText("shop", { app: withData('a: "b"') });
  expect(await shell.output("bundle build -f -", { stdin })).toContain("a: b");
  expect(readdirSync(join(shell.root, "tmp"))).toEqual([]);
  expect(Object.keys(treeOf(shell.home)).filter((path) => path.includes("renders/"))).toEqual([]);
});

test.each([
  ["no file", {}, "no bundle provided with -f"],
  [
    "another extension",
    { "b.txt": "" },
    "b.txt: failed to parse bundle: unsupported file extension: .txt",
  ],
  [
    "a syntax error",
    { "b.cue": "\nbundle: {a: ]}" },
    "failed to parse bundle:\n[stderr] b.cue:2:13: expected",
  ],
  ["broken YAML", { "b.yaml": "bundle:\n  a: b: c\n" }, "b.yaml:2: mapping values are not allowed"],
  ["two documents", { "b.yaml": `${asYaml}---\n${asYaml}` }, "more than one YAML document"],
  ["an empty file", { "b.yaml": "" }, "b.yaml: bundle.name: field is required"],
  ["no instances", { "b.cue": only() }, "no instances found in bundle"],
  [
    "an empty name",
    { "b.cue": bundleText("", { app: plain }) },
    "b.cue:3:8: bundle.name: invalid value",
  ],
  ["a bad instance name", { "b.cue": only("App") }, "fix: use up to 63 of a-z"],
  [
    "a misspelt field",
    { "b.cue": bundleText("s", { a: `${plain}, dependOn: []` }) },
    "did you mean dependsOn?",
  ],
  ["a bare path", { "b.cue": only("a").replace("oci://", "") }, "starts with oci:// or file://"],
  [
    "no namespace",
    { "b.cue": bundleText("s", { a: 'module: url: "oci://r/m"' }) },
    "b.cue:5:3: bundle.instances.a.namespace: field is required",
  ],
  ["an incomplete neighbour", { "b.cue": `${only("a")}x: int\n` }, "x: incomplete value int"],
  [
    "two packages",
    { "a.cue": "package a\n", "b.cue": `package b\n${only("a")}` },
    "found packages",
  ],
  [
    "a reference without a package",
    { "a.cue": "x: 1", "b.cue": `${only("a")}y: x` },
    'reference "x" not found',
  ],
  ["an import without a module", { "b.cue": `import "x.test/p"\n${only("a")}y: p.x` }, "--workdir"],
])("%s is an error", async (_, files, message) => {
  const transcript = await vet(files);
  expect(transcript).toContain(message);
  expect(transcript).toMatch(/\[exit 1]$/);
});

test("files are unified, and a conflict names both", async () => {
  const files = { "a.cue": only("app"), "b.yaml": "bundle:\n  name: other\n" };
  expect(await vet(files)).toMatchInlineSnapshot(`
    "[stderr] failed to build bundle:
    [stderr] a.cue:3:8: bundle.name: conflicting values "other" and "shop"
    [stderr]   see b.yaml:2:9
    [stderr]   fix: files are unified, and none overrides another: make one of the values a default (*1 | int)
    [exit 1]"
  `);
});

test("files of one package see each other", async () => {
  const files = {
    "a.cue": 'package p\n_ns: "apps"\n',
    "b.cue": `package p\n${only("a").replace('"apps"', "_ns")}`,
  };
  expect(await vet(files, "--print-value")).toContain('namespace: "apps"');
});

test.each([
  [["db"], ["app"], "app db", true],
  [["z", "a"], ["m"], "m z a", true],
  [["z", "m", "a"], ["a", "z"], "a m z", true],
  [["z", "a"], ["z"], "z a", false],
])("files that declare %j and %j give the order %s", async (first, second, order, warned) => {
  const transcript = await vet({ "1.cue": only(...first), "2.cue": only(...second) });
  expect(captures(transcript, /i:(\w+) > instance is valid/g).join(" ")).toBe(order);
  expect(transcript.includes("though it is declared later")).toBe(warned);
});

test("imports resolve from --workdir upwards, also in a module without a language version", async () => {
  const shell = await sandbox({
    files: {
      "lib/cue.mod/module.cue": 'module: "x.test/lib"\n',
      "lib/sub/keep": "",
      "lib/common/c.cue": 'package common\nns: "shared" @timoni(runtime:string:NS)\n',
      "lib/cue.mod/pkg/y.test/p/p.cue": 'package p\nurl: "oci://registry.test/vendored"\n',
      "b.cue": bundleText(
        "shop",
        { a: "module: url: p.url, namespace: common.ns" },
        'import ("x.test/lib/common", "y.test/p")\n',
      ),
    },
    env: { NS: "injected" },
  });
  const line = "bundle vet -f b.cue --runtime-from-env --print-value --workdir";
  expect(await shell.output(`${line} lib/sub`)).toMatchInlineSnapshot(`
    "bundle: {
    	apiVersion: "v1alpha1"
    	name:       "shop"
    	instances: {
    		a: {
    			module: {
    				url:     "oci://registry.test/vendored"
    				version: *"latest" | string
    			}
    			namespace: "shared"
    			values: {}
    		}
    	}
    }
    "
  `);
  shell.write({ "lib/common/c.cue": 'package common\nns: "Upper"\n' });
  expect(await shell.run(`${line} lib`)).toContain("lib/common/c.cue:2:5");
  expect(await shell.run(`${line} b.cue`)).toContain("invalid workdir");
});
