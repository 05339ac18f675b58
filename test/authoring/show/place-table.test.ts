import fc from "fast-check";
import { expect, test } from "vitest";
import { placeTable } from "../../../src/authoring/show/place-table.js";

const table = ["| new |", "|-----|"];
const rows = `${table.join("\n")}\n`;
const title = "## Configuration\n";

test.each([
  { name: "starts an empty file", text: "", result: rows },
  { name: "follows a text without the section", text: "| a |\n", result: `| a |\n\n${rows}` },
  {
    name: "replaces the first table and keeps the line after it",
    text: `${title}### Values\n| old |\n| old |\nNext.\n| other |\n`,
    result: `${title}### Values\n${rows}Next.\n| other |\n`,
  },
  {
    name: "spares the table of a later section",
    text: `${title}Text.\n## Licence\n| other |\n`,
    result: `${title}Text.\n\n${rows}\n## Licence\n| other |\n`,
  },
  {
    name: "looks past code",
    text: `${title}~~~\n# a comment\n| jq\n~~~\n| old |\n`,
    result: `${title}~~~\n# a comment\n| jq\n~~~\n${rows}`,
  },
  {
    name: "keeps CRLF",
    text: "## Configuration\r\n| old |\r\n",
    result: "## Configuration\r\n| new |\r\n|-----|\r\n",
  },
])("the table $name", ({ text, result }) => {
  expect(placeTable(text, table)).toBe(result);
});

test("a second run changes nothing, and no prose is lost", () => {
  const line = fc.constantFrom("", "Text.", "| old |", "## Other", "### Part");
  fc.assert(
    fc.property(fc.array(line), fc.array(line), (above, below) => {
      const text = [...above, "## Configuration", ...below].join("\n");
      const once = placeTable(text, table);
      expect(placeTable(once, table)).toBe(once);
      expect(once.match(/^[#T].*/gm)).toEqual(text.match(/^[#T].*/gm));
    }),
  );
});
