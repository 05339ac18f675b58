import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { digestFrom, runTool, tinyModule, treeOf, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry();

test("an archive, a layout and a direct push have one digest", async () => {
  const [shell, url] = [await sandbox({ files: tinyModule() }), registry.repository()];
  const digest = await digestFrom(shell, `mod push web ${url} -v 1.0.0`);
  for (const format of ["oci-archive", "oci-layout"]) {
    expect(await shell.run(`mod build web -v 1.0.0 -o new/${format} --format ${format}`)).toBe(
      `[stderr] artifact: new/${format}\n[stderr] digest: ${digest}\n[exit 0]`,
    );
    expect(await digestFrom(shell, `mod push new/${format} ${registry.repository()}`)).toBe(digest);
  }
});

test("oras reads an archive and crane a layout, and what they push builds", async () => {
  const { crane, oras } = await findPrograms(["crane", "oras"]);
  const [shell, url] = [await sandbox({ files: tinyModule() }), registry.repository()];
  const name = url.slice("oci://".length);
  await shell.output("mod build web -v 1.0.0 -o web.tar");
  await runTool(
    shell,
    oras,
    "cp",
    "--from-oci-layout",
    "web.tar:1.0.0",
    "--to-plain-http",
    `${name}:1.0.0`,
  );
  await shell.output("mod build web -v 2.0.0 -o layout --format oci-layout");
  await runTool(shell, crane, "push", "layout", `${name}:2.0.0`);
  for (const version of ["1.0.0", "2.0.0"]) {
    expect(await shell.output(`build app ${url} -v ${version}`)).toContain("message: hello");
  }
});

test("artifact build lists the artifact under each name", async () => {
  const shell = await sandbox({ files: { "in/a": "1" } });
  const names = async (output, flags) => {
    await shell.output(`artifact build -f in -o ${output} --format oci-layout ${flags}`);
    const { manifests } = JSON.parse(shell.read(`${output}/index.json`));
    return manifests.map(({ annotations }) => annotations?.["org.opencontainers.image.ref.name"]);
  };
  expect(await names("named", "-t a.io/b:1 -t two")).toEqual(["a.io/b:1", "two"]);
  expect(await names("unnamed", "")).toEqual([undefined]);
});

test.each([
  ["mod build web -v 1.0.0 -o web.tar", "output path already exists: web.tar"],
  ["mod build web -v 1.0.0", "output path is required"],
  ["artifact build -o new -t a..b", 'invalid OCI reference name "a..b"'],
  ["mod push web.tar URL -v 2.0.0", "version mismatch: web.tar holds 1.0.0, not 2.0.0"],
  ["mod push web.tar URL -a a=b", "--annotation cannot change web.tar"],
  ["mod push files.tar URL", "files.tar holds no module"],
  ["mod push cut.tar URL", "cannot unpack cut.tar: it is cut short"],
  ["mod push changed.tar URL", "is damaged"],
  ["mod push web/timoni.cue URL", "cannot unpack web/timoni.cue: "],
])("%s is refused, and writes nothing", async (line, message) => {
  const shell = await sandbox({ files: tinyModule() });
  await shell.output("mod build web -v 1.0.0 -o web.tar");
  await shell.output("artifact build -f web -o files.tar");
  const tar = readFileSync(join(shell.dir, "web.tar"));
  const at = tar.indexOf("0001-01-01");
  shell.write({
    "cut.tar": tar.subarray(0, 2000),
    "changed.tar": Buffer.from(tar).fill(57, at, at + 1),
  });
  const before = treeOf(shell.dir);
  const result = await shell.exec(line.replace("URL", registry.repository()));
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(treeOf(shell.dir)).toEqual(before);
});
