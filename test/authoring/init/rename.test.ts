import fc from "fast-check";
import { expect, test } from "vitest";
import { modulePathIn, renameIn } from "../../../src/authoring/init/rename.js";

const renaming = { placeholder: "blueprint", name: "web", modulePath: "a.example/blueprint" };
const rename = (path, text, more = {}) =>
  renameIn(path, Buffer.from(text), { ...renaming, ...more }).toString();

test.each([
  ["timoni.cue", 'import "a.example/blueprint/templates"', 'import "a.example/web/templates"'],
  ["x.cue", 'name: "blueprint-db"', 'name: "web-db"'],
  ["README.md", "# blueprint\ntimoni apply blueprint .", "# web\ntimoni apply web ."],
  ["README.md", "Pull the blueprint:1.0 image", "Pull the web:1.0 image"],
])("in %s, %j takes the name", (path, before, after) => {
  expect(rename(path, before)).toBe(after);
});

test.each([
  ["README.md", "This blueprint is one of our blueprints."],
  ["x.cue", "// Made from a blueprint."],
  ["cue.mod/gen/a.example/v1/types.cue", "blueprint: string"],
  ["LICENSE", "blueprint"],
  ["logo.png", "\0blueprint"],
])("in %s, %j stays", (path, text) => {
  expect(rename(path, text)).toBe(text);
});

test("a module path without the placeholder is replaced whole, in imports only", () => {
  const text = [
    'module: "a.example/app@v0"',
    'import t "a.example/app/templates"',
    '\t"a.example/app/x:y"',
    '\t"a.example/apple"',
    'image: "a.example/app"',
  ];
  expect(
    rename("x.cue", text.join("\n"), { modulePath: modulePathIn(text[0]) }).split("\n"),
  ).toEqual([
    'module: "timoni.sh/web@v0"',
    'import t "timoni.sh/web/templates"',
    '\t"timoni.sh/web/x:y"',
    ...text.slice(3),
  ]);
});

test("content without the placeholder keeps every byte", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      expect(renameIn("a.cue", Buffer.from(bytes), renaming)).toEqual(Buffer.from(bytes));
    }),
  );
});
