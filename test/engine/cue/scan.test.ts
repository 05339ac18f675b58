import fc from "fast-check";
import { expect, test } from "vitest";
import { scanDeclarations, scanPreamble } from "../../../src/engine/cue/scan.js";

test("reads attributes, the package and every form of import", () => {
  const text = `\ufeff// c\n@if(debug) // why\n@extern(embed)\npackage p\n\nimport "a/b"\nimport (\n\t// c\n\tx "c.io/d@v1"\n\t"e/f:g", "h"\n)\nimport: 1\n`;
  const { imports, attributes, package: name, end } = scanPreamble(text);
  expect([name, attributes]).toEqual(["p", ["@if(debug)", "@extern(embed)"]]);
  expect(imports.map(({ path, name }) => `${name}=${path}`)).toEqual([
    "b=a/b",
    "x=c.io/d",
    "g=e/f",
    "h=h",
  ]);
  expect(text.slice(end)).toBe("\nimport: 1\n");
});

test.each([
  { name: "plain fields", text: "#A: 1\n#B: {\n}\n", parts: ["#A: 1", "#B: {\n}"] },
  { name: "a continued line", text: "#A:\n\t1 |\n\t2\nb: 1", parts: ["#A:\n\t1 |\n\t2", "b: 1"] },
  { name: "brackets in strings", text: 'a: "{"\nb: #"\\"#', parts: ['a: ""', 'b: ""'] },
  { name: "an interpolation", text: 'a: "x\\(#B + "}")y"', parts: ['a: ""(#B + "")""'] },
  {
    name: "nested code",
    text: 'a: {b: ["}", 4/2, #C, {d: "\\(#E)"}] // ]\n}\nf: 1',
    parts: ['a: {b: ["", 4/2, #C, {d: ""(#E)""}] \n}', "f: 1"],
  },
  { name: "a comment", text: 'a: 1 // #B {\nb: "//"', parts: ["a: 1", 'b: ""'] },
  { name: "a block of text", text: 'a: """\n// "\n#B: {\n"""\nb: 1', parts: ['a: ""', "b: 1"] },
])("splits $name", ({ text, parts }) => {
  const codes = scanDeclarations(text, 0)!.map(({ code }) => code.trim());
  expect(codes.filter(Boolean)).toEqual(parts);
});

test.each(["a: {", "a: }", 'a: "x', 'a: "\\(b'])("gives up on %s", (text) => {
  expect(scanDeclarations(text, 0)).toBeUndefined();
});

test("any text is either given up on or keeps its lines", () => {
  const pieces = [
    '"',
    '"""',
    "'",
    "#",
    "\\",
    "\\(",
    "(",
    ")",
    "{",
    "}",
    "//",
    "\n",
    ",",
    "a:",
    " ",
  ];
  const texts = fc.array(fc.constantFrom(...pieces, "import", "package p"), { maxLength: 20 });
  fc.assert(
    fc.property(texts, (parts) => {
      const text = parts.join("");
      const { end } = scanPreamble(text);
      const rest = scanDeclarations(text, end)?.map((declaration) => declaration.text) ?? [
        text.slice(end),
      ];
      expect((text.slice(0, end) + rest.join("")).split("\n")).toHaveLength(
        text.split("\n").length,
      );
    }),
    { numRuns: 2000 },
  );
});
