import { expect, test } from "vitest";
import { inlineModule } from "../support/inline-module.js";
import { sandbox } from "../support/sandbox.js";

async function build(text: string, name = "more.cue") {
  const files = inlineModule({ body: "result: 1", files: { [name]: text } });
  return (await sandbox({ files })).exec("build app ./m");
}

test.each([
  ["// A worker.\n\ntimoni: apply: more: []", 3, "timoni"],
  ['import "strings"\n#Worker: name: strings.ToLower("A")', 2, "#Worker"],
  ["_replicas: 2", 1, "_replicas"],
  ["values: a: [1, 2], #Config: {}", 1, "#Config"],
  ['values: {}\nif true {\n\t"timoni": {}\n}', 3, "timoni"],
])("a file with no package line is refused: %j", async (text, line, name) => {
  const { code, stderr } = await build(text);
  expect(code).toBe(1);
  expect(stderr).toContain(
    `m/more.cue:${line}: this file is ignored, because it has no package clause, so its ${name} has no effect`,
  );
});

test.each([
  ["values: a: 1"],
  ["// Nothing yet.\n"],
  ['#env: "a"\n_spare: 1\nbundle: name: "shop-\\(#env)"\nruntime: {}'],
  ["@ignore()\nnotes: 1"],
  ["notes: 1", "docs/more.cue"],
])("a file with no package line may stay: %j", async (text, name?: string) => {
  expect((await build(text, name)).code).toBe(0);
});
