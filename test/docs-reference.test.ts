import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { commandReference } from "../scripts/docs/command-reference.js";
import { shippedPath } from "../src/base/package.js";

test("docs/commands.md is what `npm run reference` writes", async () => {
  await expect(commandReference()).toMatchFileSnapshot(shippedPath("docs", "commands.md"));
});

const pages = ["README.md", ...readdirSync(shippedPath("docs")).map((name) => join("docs", name))];

test.each(pages)("the links of %s lead somewhere", (page) => {
  const text = readFileSync(shippedPath(page), "utf8").replace(/```[^]*?```|`[^`\n]*`/g, "");
  const broken = [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(
    ([, file, anchor]) => {
      const target = file ? shippedPath(dirname(page), file) : shippedPath(page);
      if (!existsSync(target)) return true;
      const headings = anchor ? (readFileSync(target, "utf8").match(/^#+ .*/gm) ?? []) : [];
      const slug = (heading) =>
        heading
          .toLowerCase()
          .replace(/^#+ |[^\w -]/g, "")
          .replaceAll(" ", "-");
      return anchor && !headings.map(slug).includes(anchor);
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README lists every page", () => {
  const readme = readFileSync(shippedPath("README.md"), "utf8");
  expect(
    readdirSync(shippedPath("docs")).filter((name) => !readme.includes(`(docs/${name})`)),
  ).toEqual([]);
});
