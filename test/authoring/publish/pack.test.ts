import { chmodSync, symlinkSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { Parser } from "tar";
import { expect, test } from "vitest";
import { packModule } from "../../../src/authoring/publish/pack.js";
import { formatError } from "../../../src/base/errors.js";
import { tinyModule, treeOf } from "../../support/registry.js";
import { sandbox, testContext } from "../../support/sandbox.js";

async function setUp(extra = {}, links = {}) {
  const inWeb = Object.entries(extra).map(([name, text]) => [`web/${name}`, text]);
  const shell = await sandbox({ files: { ...tinyModule(), ...Object.fromEntries(inWeb) } });
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(shell.dir, name));
  const pack = async (options = {}) => {
    const context = testContext({ cwd: shell.dir, env: shell.env });
    const defaults = { path: "web", version: "1.0.0", annotations: {}, resolveSymlinks: false };
    const { manifest, blobs } = await packModule({ ...defaults, ...options }, context);
    const [vendor, own] = manifest.layers.map(({ digest }) => namesIn(blobs.get(digest)));
    return { ...manifest, vendor, own, messages: context.events.map(({ message }) => message) };
  };
  return { shell, pack };
}

function namesIn(layer) {
  const names = [];
  const onReadEntry = (entry) => {
    names.push(entry.path);
    entry.resume();
  };
  new Parser({ onReadEntry }).end(layer);
  return names;
}

test("cue.mod is a layer that timoni.ignore spares; .git and inner modules stay out", async () => {
  const { pack } = await setUp({
    "timoni.ignore": "\ufeff*.txt\r\nsecret/\r\n!secret/ok.cue\r\n!.git\r\n",
    "cue.mod/pkg/a.txt": "",
    "cue.mod/pkg/.git": "",
    ".git/config": "",
    "a-b.cue": "",
    "a/b.cue": "",
    "a/c.txt": "",
    "a/cue.mod/module.cue": "",
    "secret/key": "",
    "secret/ok.cue": "",
  });
  const { vendor, own } = await pack();
  expect(vendor.join(" ")).toBe(". cue.mod cue.mod/module.cue cue.mod/pkg cue.mod/pkg/a.txt");
  expect(own.join(" ")).toBe(
    ". a a/b.cue a-b.cue secret/ok.cue timoni.cue timoni.ignore values.cue",
  );
});

test("the digest depends on content and the right to execute, not on umask, time or tests", async () => {
  const { shell, pack } = await setUp({ "run.sh": "" });
  const { digest } = await pack();
  for (const [name, text] of Object.entries(treeOf(shell.dir))) {
    chmodSync(join(shell.dir, name), text === "dir" ? 0o700 : 0o666);
    utimesSync(join(shell.dir, name), 5, 5);
  }
  shell.write({ "web/tests/one/values.yaml": "", "web/tests/one/expected.yaml": "" });
  expect((await pack()).digest).toBe(digest);
  chmodSync(join(shell.dir, "web/run.sh"), 0o700);
  expect((await pack()).digest).not.toBe(digest);
});

test("links are skipped with a warning, or resolved on request", async () => {
  const links = { "web/shared": "../lib", "web/quiet": "absent", alias: "web" };
  const { pack } = await setUp({ "../lib/a.cue": "", "timoni.ignore": "quiet" }, links);
  const skipped = await pack({ path: "alias" });
  expect(skipped.own).toEqual([".", "timoni.cue", "timoni.ignore", "values.cue"]);
  expect(skipped.messages).toEqual([`skipped the symbolic link ${join("alias", "shared")}`]);
  const resolved = await pack({ resolveSymlinks: true });
  expect([resolved.own, resolved.messages]).toEqual([expect.arrayContaining(["shared/a.cue"]), []]);
});

test("the shipped schemas that it imports are added, and no others", async () => {
  const imports = 'import (\n\t"k8s.io/api/batch/v1"\n\t"timoni.sh/core/v1alpha1"\n)';
  const text = `package main\n\n${imports}\n\n#A: v1.#Job\n#B: v1alpha1.#Image\n`;
  const { shell, pack } = await setUp({ "use.cue": text });
  const { vendor } = await pack();
  const folders = [
    "pkg/timoni.sh/core/v1alpha1",
    "gen/k8s.io/api/batch/v1",
    "gen/k8s.io/api/core/v1",
  ];
  expect(vendor).toEqual(expect.arrayContaining(folders.map((name) => `cue.mod/${name}`)));
  expect(vendor).not.toContain("cue.mod/gen/k8s.io/api/apps");
  expect(treeOf(join(shell.dir, "web/cue.mod"))).toEqual({ "module.cue": expect.any(String) });
});

test("images.cue gives the images annotation, and only the version resists -a", async () => {
  const digest = `sha256:${"a".repeat(64)}`;
  const { pack } = await setUp({
    "images.cue": `package main
values: {
	z: {repository: *"r.test/zoo" | string, tag: *"1" | string, digest: *"" | string}
	deep: b: {repository: "r.test/bar", tag: "2", digest: "${digest}"}
	again: z
	untagged: repository: "r.test/none"
	open: string
}`,
  });
  const [version, images] = ["org.opencontainers.image.version", "sh.timoni.images"];
  expect((await pack()).annotations).toEqual({
    [version]: "1.0.0",
    [images]: `r.test/bar:2@${digest},r.test/zoo:1`,
  });
  const { annotations } = await pack({ annotations: { [version]: "9", [images]: "mine" } });
  expect(annotations).toEqual({ [version]: "1.0.0", [images]: "mine" });
});

test.each([
  { options: { path: "web/cue.mod" }, message: "required file not found" },
  { options: { version: "" }, message: "version is required" },
  { options: { version: "latest" }, message: "version is not in semver format" },
  { options: { version: "1.0.0+a" }, message: "version build metadata is not supported" },
  { files: { "cue.mod/module.cue": "module: {" }, message: "module.cue:1" },
  { files: { "timoni.ignore": "*.cue" }, message: "timoni.cue would not be packed" },
  { files: { "images.cue": "values: {" }, message: "images.cue:1" },
  { files: { "images.cue": 'values: a: {repository: "A B", tag: "1"}' }, message: "invalid image" },
  { links: { "web/more.cue": "values.cue" }, message: "would be packed without it" },
  { links: { "web/loop": "." }, options: { resolveSymlinks: true }, message: "form a cycle" },
  { links: { "web/lost": "absent" }, options: { resolveSymlinks: true }, message: "leads nowhere" },
])("refuses: $message", async ({ files, links, options, message }) => {
  const { pack } = await setUp(files, links);
  expect(await pack(options).catch(formatError)).toContain(message);
});

test("a huge file is refused before it is read", async () => {
  const { shell, pack } = await setUp({ big: "" });
  truncateSync(join(shell.dir, "web/big"), 3 * 2 ** 30);
  await expect(pack()).rejects.toThrow("web is larger than the limit of 256 MiB");
});

test("a module without a language version is packed, with a warning", async () => {
  const { pack } = await setUp({ "cue.mod/module.cue": 'module: "example.com/web"' });
  expect((await pack()).messages).toEqual([expect.stringContaining("no language version")]);
});
