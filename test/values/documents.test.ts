import { execFileSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { dotenvText, escaped, hclText, manyTexts, propertiesText, settings } from "./support.js";

const wanted = { replicas: 3, debug: true, image: { tag: "2.50", pullPolicy: "Always" } };
const yaml = 'replicas: 3\ndebug: true\nimage:\n  tag: "2.50"\n  pullPolicy: Always\n';
const wrapped = `values:\n${yaml.replace(/^(?=.)/gm, "  ")}`;
const env = "export REPLICAS=3\nDEBUG=true\nIMAGE_TAG=2.50\nIMAGE_PULL_POLICY='Always'\n";
const toml = 'replicas = 3\ndebug = true\nimage.tag = "2.50"\nimage.pullPolicy = "Always"\n';
const cue = `values: ${JSON.stringify(wanted)}\n`;
const asPowerShell = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");

test.each([
  ["bare.yaml", yaml],
  ["fenced.YML", `\ufeff---\n${wrapped}---\n`],
  ["documents.yaml", `replicas: 1\nimage: {tag: old}\n---\n# none\n---\n${wrapped}`],
  ["flat.yaml", 'REPLICAS: 3\ndebug: true\nIMAGE_TAG: "2.50"\nIMAGE_PULL_POLICY: Always'],
  [
    "flat.json",
    '{"debug": true, "REPLICAS": 3, "IMAGE_TAG": "2.50", "IMAGE_PULL_POLICY": "Always"}',
  ],
  ["old-mac.yaml", wrapped.replaceAll("\n", "\r")],
  ["bare.json", JSON.stringify(wanted)],
  ["saved.CUE", asPowerShell(cue)],
  ["bare.toml", toml],
  ["wrapped.toml", `[values]\n${toml}`],
  [".env.prod", asPowerShell(env)],
  ["prefixed.env", env.replace("DEBUG", "TIMONI_MY_APP_VALUES_DEBUG")],
  ["a.properties", "replicas=3\nvalues.debug true\nimage.tag=2.50\nimage.pull-policy: Always"],
  [
    "a.tfvars",
    'replicas = 3\ndebug = true\nimage_tag = "2.50"\nimage = { pull_policy = "Always" }',
  ],
])("%s gives the same values", async (name, content) => {
  const shell = await settings({ [name]: content });
  expect(await shell.config(`-f ${name}`)).toMatchObject(wanted);
});

test.each([
  wrapped,
  yaml,
  cue,
  env,
  "values: {replicas: 3, debug: true, image: {tag: '2.50', pullPolicy: Always}}",
])("stdin takes %j", async (stdin) =>
  expect(await (await settings()).config("-f -", { stdin })).toMatchObject(wanted),
);

test("a pipe is read, and what it feeds is not cached", async () => {
  const shell = await settings();
  execFileSync("mkfifo", [join(shell.dir, "pipe")]);
  const [config] = await Promise.all([
    shell.config("-f pipe"),
    writeFile(join(shell.dir, "pipe"), wrapped),
  ]);
  expect(config).toMatchObject(wanted);
  const renders = join(shell.home, ".timoni", "cache", "renders");
  expect(existsSync(renders) ? readdirSync(renders) : []).toEqual([]);
  shell.write({ "a.yaml": wrapped });
  await shell.config("-f a.yaml");
  expect(readdirSync(renders)).not.toEqual([]);
});

test("empty and comment-only files change nothing", async () => {
  const files = {
    ...{ "a.yaml": "", "b.yaml": "# none\n", "c.yaml": "values:\n  # none\n", "d.json": "\n" },
    ...{ "e.cue": "// none\n", "f.toml": "# none", "g.env": "# none", "h.tfvars": "/* none */" },
  };
  const shell = await settings(files);
  expect(await shell.config(`-f ${Object.keys(files).join(",")}`)).toEqual(await shell.config(""));
});

test("a format does not change the order of fields, which modules hash", async () => {
  const shell = await settings({
    "a.yaml": "labels:\n  z: a\n  b: c\n",
    "a.toml": '[labels]\nz = "a"\nb = "c"\n',
    "a.env": "LABELS_z=a\nLABELS_b=c\n",
  });
  const { stdout } = await shell.build("-f a.yaml");
  expect((await shell.build("-f a.toml")).stdout).toBe(stdout);
  expect((await shell.build("-f a.env")).stdout).toBe(stdout);
});

test("any text passes unchanged through each format, the environment and the flags", async () => {
  const texts = manyTexts(20);
  const each = (write) => Object.entries(texts).map(([key, text]) => write(key, text));
  const table = (name, write) => each((key, text) => `${name}${key}${write(text)}\n`).join("");
  const files = {
    "a.yaml": `extra:\n  yaml:\n${table("    ", (text) => `: ${escaped(text)}`)}`,
    "a.json": JSON.stringify({ extra: { json: texts } }),
    "a.toml": table("extra.toml.", (text) => ` = ${escaped(text)}`),
    "a.tfvars": `extra = { hcl = {\n${table("", (text) => ` = ${hclText(text)}`)}}}`,
    "a.env": table("TEXTS_env__", (text) => `=${dotenvText(text)}`),
    "a.properties": table("texts.properties.", (text) => `=${propertiesText(text)}`),
  };
  const shell = await settings({
    ...files,
    ...Object.fromEntries(each((key, text) => [key, text])),
    "settings/texts.cue": "package main\n#Config: texts: [string]: [string]: string",
  });
  const flags = each((key, text) => [
    ...["--set", `texts.set.${key}=${text}`, "--set-file", `texts.file.${key}=${key}`],
    ...["--set-json", `texts.json.${key}=${JSON.stringify(text)}`],
    ...[
      "--data-value",
      `texts.ytt.${key}=${text}`,
      "--data-value-file",
      `texts.yttFile.${key}=${key}`,
    ],
  ]).flat();
  const variables = each((key, text) => [
    [`TIMONI_MY_APP_VALUES_TEXTS_variable__${key}`, text],
    [`Y_texts__yttVariable__${key}`, text],
  ]).flat();
  const config = await shell.config(
    ["-f", Object.keys(files).join(","), "--data-values-env=Y", ...flags],
    {
      env: Object.fromEntries(variables),
    },
  );
  const sources = [...Object.values(config.extra), ...Object.values(config.texts)];
  expect(sources).toEqual(Array(13).fill(texts));
});

test("warns when list elements leak, and --list-merge replace stops it", async () => {
  const shell = await settings({
    "a.yaml": "env:\n- {name: a, value: x}",
    "b.yaml": "env:\n- {name: b, from: y}",
  });
  expect((await shell.build("-f a.yaml,b.yaml --list-merge index")).stderr).toContain(
    "b.yaml:2:3: values.env.0: lists merge by index, so this element keeps value from the earlier one (a.yaml:2:3)",
  );
  expect((await shell.config("-f a.yaml,b.yaml --list-merge index")).env).toEqual([
    { name: "b", from: "y", value: "x" },
  ]);
  expect((await shell.config("-f a.yaml,b.yaml --list-merge replace")).env).toEqual([
    { name: "b", from: "y" },
  ]);
});

test("warns of an unknown key beside values", async () => {
  const shell = await settings({
    "a.yaml": "values: {}\nspare: 2",
    "a.toml": "stray = true\n[values]",
  });
  const { stderr } = await shell.build("-f a.yaml,a.toml");
  expect(stderr).toMatch(/a\.yaml:2.*spare is ignored, because it stands beside values/);
  expect(stderr).toMatch(/a\.toml:1.*stray is ignored/);
});

const bomb = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`);
const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;

test.each([
  ["a.txt", "a: 1", "unknown values file format for a.txt"],
  ["a.yaml", "- 1", "a.yaml:1: expected a map of values, but found a list"],
  ["a.yaml", "a:\n\tb: 1", "indent with spaces, not tabs"],
  ["a.yaml", 'note: "a\u2028\u2028\u2028b"\ndebug: true', "holds U+0085, U+2028 or U+2029"],
  ["a.cue", "replicas: 1", "field not found: values"],
  ["a.env", "IMAGE_TAG=1\nimage.tag=2", "a.env:2: image.tag is also set by a.env:1"],
  ["a.env", "\nREPLICA=1", "a.env:2: REPLICA matches no field"],
  ["bomb.yaml", `a0: &a0 x\n${bomb.join("\n")}`, "aliases expand"],
  ["deep.yaml", `extra: {a: ${nested(300)}}`, "nested deeper than the limit of 256 levels"],
  ["deeper.yaml", `extra: {a: ${nested(9000)}}`, "nested deeper than the limit of 256 levels"],
  [
    "deeper.json",
    `{"extra": {"a": ${nested(9000)}}}`,
    "nested deeper than the limit of 256 levels",
  ],
  ["deeper.cue", `values: extra: a: ${nested(9000)}`, "nested deeper than the limit of 256 levels"],
  ["huge.yaml", Buffer.alloc(65 * 2 ** 20, "#"), "huge.yaml is larger than the limit of 64 MiB"],
])("refuses %s (%#)", async (name, content, message) => {
  expect(await (await settings({ [name]: content })).refusal(`-f ${name}`)).toContain(message);
});
