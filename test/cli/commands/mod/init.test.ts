import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startRegistry } from "../../../../scripts/bed/registry.mjs";
import { sandbox } from "../../../support/sandbox.js";
import { smallModule } from "../../../support/small-module.js";

const ownBlueprint = smallModule("mine", {
  files: {
    "cue.mod/module.cue": 'module: "example.com/blueprint"\nlanguage: version: "v0.17.1"\n',
    "README.md": "# blueprint\n",
    "timoni.ignore": "secrets/\n!vendor/\n",
    ".git/HEAD": "",
  },
});

test.each([
  { flags: "", kinds: ["ServiceAccount", "ConfigMap", "Service", "Deployment"] },
  { flags: "-b starter", kinds: ["Service", "Deployment"] },
])("a module from mod init $flags passes its checks as it is", async ({ flags, kinds }) => {
  const shell = await sandbox({ files: { "modules/.keep": "" } });
  expect(await shell.run(`mod init web modules ${flags}`)).toBe(
    "[stderr] module initialized at modules/web\n[exit 0]",
  );
  expect(await shell.run("fmt --diff modules")).toBe("[exit 0]");
  expect(await shell.run("mod test modules/web")).toMatch(/3 case\(s\) passed\n\[exit 0\]$/);

  const vet = await shell.exec("mod vet modules/web -o json");
  expect(vet.stderr).toBe("vetting with default values\n");
  const [report] = JSON.parse(vet.stdout).modules;
  expect(report).toMatchObject({ name: "timoni.sh/web", valid: true });
  expect(report.objects.map(({ kind }) => kind)).toEqual(kinds);
  expect(report.images).toEqual([{ reference: "docker.io/nginx:1-alpine", pinned: false }]);
  expect(await shell.run("mod vet modules/web --debug")).toContain(
    "nginx:1-alpine-slim valid image",
  );

  const readme = shell.read("modules/web/README.md");
  expect(readme).toMatch(/^# web\n/);
  await shell.output("mod show config modules/web -o modules/web/README.md");
  expect(shell.read("modules/web/README.md")).toBe(readme);
});

test.each([
  ["oci://ghcr.io/stefanprodan/timoni/blueprints/starter", "starter", false],
  ["oci://ghcr.io/stefanprodan/timoni/minimal", "minimal", true],
])("%s without a tag is the built-in blueprint", async (url, name, hasJob) => {
  const shell = await sandbox();
  expect(await shell.run(`mod init web -b ${url}`)).toContain(`the built-in blueprint ${name};`);
  expect(existsSync(join(shell.dir, "web/templates/job.cue"))).toBe(hasJob);
});

test("a directory is copied with its links followed and its own ignore patterns kept", async () => {
  const shell = await sandbox({ files: { ...ownBlueprint, "shared/notes.txt": "shared" } });
  symlinkSync("../shared", join(shell.dir, "mine/docs"));
  symlinkSync("..", join(shell.dir, "mine/cue.mod/loop"));
  await shell.output("mod init web -b mine");
  expect(shell.read("web/README.md")).toBe("# web\n");
  expect(shell.read("web/docs/notes.txt")).toBe("shared");
  expect(shell.read("web/timoni.ignore")).toMatch(/\n\.git\/\n.*\nsecrets\/\n!vendor\/\n$/s);
  expect(readdirSync(join(shell.dir, "web"))).not.toContain(".git");
  expect(readdirSync(join(shell.dir, "web/cue.mod"))).toEqual(["module.cue"]);
  expect(await shell.run("mod vet web")).toContain("example.com/web valid module");
});

test("a blueprint comes from a registry, and a failed pull leaves nothing", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const shell = await sandbox({ files: ownBlueprint });
  const url = `oci://${registry.host}/blueprints/mine`;
  await shell.output(`mod push mine ${url} -v 1.0.0`);
  await shell.output(`mod init web -b ${url}:1.0.0`);
  expect(shell.read("web/cue.mod/module.cue")).toContain('"example.com/web"');
  expect((await shell.exec(`mod init api -b ${url}:2.0.0`)).code).toBe(1);
  expect(readdirSync(shell.dir).sort()).toEqual(["mine", "web"]);
  expect(readdirSync(shell.env.TMPDIR)).toEqual([]);
});

test.each([
  ["", "module name is required"],
  ["taken", "module taken already exists"],
  ["web nowhere", "path not found: nowhere"],
  ["../web", "give the parent directory apart"],
  ['We"b', 'invalid module name "We\\"b"'],
  ["web -b stater", "did you mean starter?"],
  ["web -b taken", "taken is no blueprint"],
])("mod init %s is refused", async (words, message) => {
  const shell = await sandbox({ files: { "taken/kept": "" } });
  const { code, stderr } = await shell.exec(`mod init ${words}`);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(readdirSync(shell.dir, { recursive: true })).toEqual(["taken", join("taken", "kept")]);
});
