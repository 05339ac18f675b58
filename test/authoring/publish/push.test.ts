import { join } from "node:path";
import { expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { digestFrom, runTool, tinyModule, treeOf, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry();

async function setUp() {
  const url = registry.repository();
  return { shell: await sandbox({ files: tinyModule() }), url, name: url.slice("oci://".length) };
}

test("a module is pushed, reported and pulled", async () => {
  const { shell, url, name } = await setUp();
  const push = `mod push web ${url} -v 1.0.0`;
  const transcript = await shell.run(push);
  const digest = await digestFrom(shell, `artifact digest ${url}`);
  expect(transcript).toBe(`[stderr] artifact: ${url}:1.0.0\n[stderr] digest: ${digest}\n[exit 0]`);
  expect(await shell.exec(`${push} -o yaml`)).toMatchObject({
    stdout: `digest: ${digest}\nrepository: ${name}\nurl: ${url}@${digest}\nversion: 1.0.0\n`,
    stderr: "",
  });
  await shell.output(`mod pull ${url} -v ^1 -o out`);
  expect(treeOf(join(shell.dir, "out"))).toEqual(treeOf(join(shell.dir, "web")));
});

test("crane and oras read what is pushed", async () => {
  const { shell, url, name } = await setUp();
  const { crane, oras } = await findPrograms(["crane", "oras"]);
  const digest = await digestFrom(shell, `mod push web ${url} -v 1.0.0 -a note=a=b`);
  expect(await runTool(shell, crane, "digest", `${name}:1.0.0`)).toBe(`${digest}\n`);
  expect(await runTool(shell, crane, "export", name, "-")).toContain(shell.read("web/timoni.cue"));
  const manifest = await runTool(shell, oras, "manifest", "fetch", "--plain-http", `${name}:1.0.0`);
  expect(JSON.parse(manifest).annotations.note).toBe("a=b");
});

test("a released version is replaced, and latest moves back, only when that is asked for", async () => {
  const { shell, url } = await setUp();
  const push = async (flags) => {
    const { stdout, stderr } = await shell.exec(`mod push web ${url} -o json ${flags}`);
    const { digest } = JSON.parse(stdout);
    const isLatest = digest === (await digestFrom(shell, `artifact digest ${url}`));
    return { digest, isLatest, warnings: stderr.match(/(?<=warning: ).*/g) ?? [] };
  };
  const first = await push("-v 2.0.0");
  expect(first).toMatchObject({ isLatest: true, warnings: [] });
  expect(await push("-v 1.0.0 --latest=false")).toMatchObject({ isLatest: false, warnings: [] });
  for (const version of ["1.0.0", "3.0.0-rc.1"]) {
    expect((await push(`-v ${version}`)).isLatest).toBe(false);
    expect((await push(`-v ${version} --latest`)).isLatest).toBe(true);
  }
  shell.write(tinyModule("changed"));
  expect(await shell.run(`mod push web ${url} -v 2.0.0`)).toMatch(
    /published already[^]*--force[^]*exit 1/,
  );
  expect(await digestFrom(shell, `artifact digest ${url}:2.0.0`)).toBe(first.digest);
  expect((await push("-v 3.0.0-rc.1")).warnings).toHaveLength(1);
  expect((await push("-v 2.0.0 --force")).warnings).toEqual([
    `replaced version 2.0.0, which was ${first.digest}, with other content`,
  ]);
  expect(await shell.output(`build app ${url} -v 2.0.0`)).toContain("message: changed");
});

test("artifact tag and artifact digest work on one manifest", async () => {
  const { shell, url, name } = await setUp();
  const pushed = JSON.parse(await shell.output(`artifact push ${url} -t one -o json`));
  const { digest } = pushed;
  expect(pushed).toEqual({ url: `${url}@${digest}`, repository: name, tag: "one", digest });
  expect(await shell.run(`artifact digest ${url}`)).toContain("not found");
  expect(await shell.run(`artifact tag ${url}:one -t two -t stable`)).toBe(
    `[stderr] tagged: ${name}:two\n[stderr] tagged: ${name}:stable\n[exit 0]`,
  );
  const found = JSON.parse(await shell.output(`artifact digest ${url}:two -o json`));
  expect(found).toEqual({ repository: url, tag: "two", digest });
  expect(await shell.run(`artifact tag ${url}:stabel -t x`)).toContain("did you mean stable?");
});

test.each([
  ["mod push web", "module and URL are required"],
  ["mod push web URL:1.0.0 -v 1.0.0", "must not have a tag"],
  ["mod push absent URL -v 1.0.0", "module not found at path absent"],
  ["mod push web URL -v 1.0.0 -a key", "must be in the format key=value"],
  ["mod push web URL -v 1.0.0 -o xml", "unknown --output=xml, can be yaml or json"],
  ["mod pull URL", "output path is required"],
  ["artifact push URL", "at least one tag is required"],
  ["artifact push URL -t good -t .bad", 'invalid OCI tag ".bad"'],
  ["artifact push URL -t a -f absent", "file path not found absent"],
  ["artifact push URL -t a --content-type=", "content type is required"],
])("%s is refused, and pushes nothing", async (line, message) => {
  const { shell, url } = await setUp();
  const result = await shell.exec(line.replace("URL", url));
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(await shell.run(`artifact list ${url}`)).toContain("NAME_UNKNOWN");
});
