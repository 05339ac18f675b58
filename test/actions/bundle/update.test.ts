import { expect, test } from "vitest";
import { digestFrom, tinyModule, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";
import { bundleText } from "../../bundle/support.js";

const registry = useRegistry();

/** `URL` in the files stands for a repository with four versions; output has it, and `@VERSION` for digests. */
async function published() {
  const shell = await sandbox({ files: tinyModule() });
  const url = registry.repository();
  const names = new Map([[url, "URL"]]);
  for (const version of ["1.0.0", "1.0.1", "1.1.0", "2.0.0"]) {
    names.set(await digestFrom(shell, `mod push web ${url} -v ${version}`), `digest-of-${version}`);
  }
  const tidy = (text: string) =>
    [...names].reduce((all, [real, shown]) => all.replaceAll(real, shown), text);
  return {
    write(files: Record<string, string>) {
      shell.write(
        Object.fromEntries(
          Object.entries(files).map(([name, text]) => [name, text.replaceAll("URL", url)]),
        ),
      );
    },
    read: (file: string) => tidy(shell.read(file)),
    update: async (flags = "", run = {}) =>
      tidy(await shell.run(`bundle update -f b.cue ${flags}`, run)),
  };
}

const using = (fields: string, url = '"URL"') =>
  `\nnamespace: "a"\nmodule: {\nurl: ${url}\n${fields}\n}\n`;

test("attributes decide, a shared version is edited once, and comments stay", async () => {
  const { write, read, update } = await published();
  const instances = {
    minor: using('// Café\nversion: "1.0.0" @timoni(update:semver:1.x)\ndigest: "sha256:old"'),
    moved: using('version: "1.0.1" @timoni(update:digest)\ndigest: "sha256:old"'),
    latest: using('digest: "sha256:old" @timoni(update:digest)'),
    held: using('version: "1.0.0" @timoni(update:none)'),
    plain: using('version: "1.0.0"'),
    one: using("version: _shared.version"),
    two: using("version: _alias"),
  };
  const head =
    '_shared: version: "1.0.0" @timoni(update:semver:~1.0)\n_alias: _shared.version\n_key: string @timoni(runtime:string:KEY)\n';
  write({ "b.cue": bundleText("shop", instances, head) });
  const before = read("b.cue");
  expect([await update("--dry-run"), read("b.cue")]).toEqual([
    expect.stringContaining("1.0.0 -> 1.0.1"),
    before,
  ]);
  expect(await update()).toMatchInlineSnapshot(`
    "[stderr] skipped held: its policy is none
    [stderr] skipped plain: it has no update attribute, and --level is none
    [stdout] minor: URL 1.0.0@sha256:old -> 1.1.0@digest-of-1.1.0
    [stdout] moved: URL 1.0.1@sha256:old -> 1.0.1@digest-of-1.0.1
    [stdout] latest: URL latest@sha256:old -> latest@digest-of-2.0.0
    [stdout] one, two: URL 1.0.0 -> 1.0.1
    [stderr] updated b.cue
    [exit 0]"
  `);
  expect(read("b.cue")).toContain('\tversion: "1.0.1" @timoni(update:semver:~1.0)\n');
  expect(read("b.cue")).toContain(
    '// Café\n\t\t\t\tversion: "1.1.0" @timoni(update:semver:1.x)\n\t\t\t\tdigest:  "digest-of-1.1.0"\n',
  );
  expect(await update()).toContain("all module references are up to date");
});

test("--level decides for the rest, and line endings are kept", async () => {
  const { write, read, update } = await published();
  const text = bundleText("shop", { a: using('version: "1.0.0"'), b: using('version: "latest"') });
  write({ "b.cue": `\ufeff${text.replaceAll("\n", "\r\n")}` });
  expect(await update("--level patch")).toMatch(
    /skipped b: --level patch does not apply.*a: URL 1.0.0 -> 1.0.1/s,
  );
  expect(await update("--level minor")).toContain("a: URL 1.0.1 -> 1.1.0");
  expect(await update("--level major")).toContain(
    "a: URL 1.1.0 -> 2.0.0\n[stdout] b: URL latest -> 2.0.0",
  );
  expect(read("b.cue")).not.toMatch(/[^\r]\n/);
});

test("the module's own packages are edited, and the rest is skipped with its reason", async () => {
  const { write, read, update } = await published();
  const instances = {
    own: using("version: pins.own"),
    vendored: using("version: theirs.version"),
    local: using('version: "1.0.0"', '"file://web"'),
    injected: using('version: "1.0.0" @timoni(runtime:string:V)'),
    host: using('version: "1.0.0"', '"\\(_registry)"'),
    computed: using('version: "1.0.\\(0)"'),
    choice: using('version: *"1.0.0" | string'),
    twice: using('version: "1.0.0"\nversion: "1.0.0"'),
    range: using('version: "^1.0"'),
    yaml: using(""),
    bare: using(""),
  };
  const head =
    'import ("x.test/pins", "y.test/theirs")\n_registry: *"URL" | string @timoni(runtime:string:R)\n';
  write({
    "b.cue": bundleText("shop", instances, head),
    "v.yaml": 'bundle: {instances: {yaml: {module: {version: "1.0.0"}}}}\n',
    "cue.mod/module.cue": 'module: "x.test"\nlanguage: version: "v0.17.0"\n',
    "pins/pins.cue": 'package pins\r\n\r\nown:   "1.0.0"\r\n',
    "cue.mod/pkg/y.test/theirs/t.cue": 'package theirs\nversion: "1.0.0"\n',
  });
  expect(await update("-f v.yaml --level major")).toMatchInlineSnapshot(`
    "[stderr] skipped vendored: its version is set outside the CUE module
    [stderr] skipped local: its module is not in a registry
    [stderr] skipped injected: its version is injected at runtime
    [stderr] skipped host: its URL is injected at runtime
    [stderr] skipped computed: its version is computed, and no plain string
    [stderr] skipped choice: its version is computed, and no plain string
    [stderr] skipped twice: its version is declared more than once
    [stderr] skipped range: its version is a range, which is resolved at each run
    [stderr] skipped yaml: its version is set in YAML
    [stderr] skipped bare: it has neither a version nor a digest
    [stdout] own: URL 1.0.0 -> 2.0.0
    [stderr] updated pins/pins.cue
    [exit 0]"
  `);
  expect(read("pins/pins.cue")).toBe('package pins\r\n\r\nown: "2.0.0"\r\n');
});

test("a failure leaves every file as it was", async () => {
  const { write, read, update } = await published();
  const fails = async (instances: Record<string, string>) => {
    write({
      "b.cue": bundleText(
        "shop",
        { fine: using('version: "1.0.0"'), ...instances },
        '_v: "1.0.0"\n',
      ),
    });
    const before = read("b.cue");
    const transcript = await update("--level major");
    expect([transcript.endsWith("[exit 1]"), read("b.cue")]).toEqual([true, before]);
    return transcript;
  };
  expect(await fails({ a: using('version: "1.0.0" @timoni(update:semver:9.x)') })).toContain(
    "no version of URL fits 9.x",
  );
  expect(await fails({ a: using('version: "1.0.0" @timoni(update:newest)') })).toContain(
    "invalid attribute",
  );
  const shared = using("version: _v");
  expect(await fails({ a: shared, b: using("version: _v", '"URL/x"') })).toContain(
    "a and b share one literal, but their repositories differ",
  );
  expect(await fails({ a: shared, b: using("version: _v @timoni(update:none)") })).toContain(
    "update policies differ",
  );
});
