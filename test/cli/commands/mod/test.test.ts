import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sandbox } from "../../../support/sandbox.js";
import { smallModule } from "../../../support/small-module.js";

const byHand = (colour) => `# Written by hand.
kind: ConfigMap
apiVersion: v1
metadata: {name: test, namespace: default}
data: {size: small, colour: ${colour}}
`;
const green = { "tests/green/values.yaml": "values: {colour: green}\n" };
const typo = { "tests/typo/values.json": '{"values": {"color": "green"}}' };
const withCases = (files, more = {}) => sandbox({ files: smallModule(".", { files, ...more }) });

test("--update records objects and errors, which then pass", async () => {
  const shell = await withCases({ ...green, ...typo });
  expect(await shell.run("mod test")).toMatchInlineSnapshot(`
    "[stderr] green failed: it has no expected.yaml or error.txt
    [stderr]   fix: record what it gives now with --update
    [stderr] typo failed: it has no expected.yaml or error.txt
    [stderr]   fix: record what it gives now with --update
    [stderr] 2 of 2 case(s) failed
    [exit 1]"
  `);
  expect(await shell.run("mod test --update")).toMatchInlineSnapshot(`
    "[stderr] green updated tests/green/expected.yaml
    [stderr] typo updated tests/typo/error.txt
    [stderr] 0 case(s) passed, 2 updated
    [exit 0]"
  `);
  expect(shell.read("tests/green/expected.yaml")).toBe(
    await shell.output("build test . -f tests/green/values.yaml"),
  );
  expect(shell.read("tests/typo/error.txt")).toBe("values.color: field not allowed\n");
  expect(await shell.run("mod test")).toMatch(/2 case\(s\) passed\n\[exit 0\]/);
});

test("a failure shows a diff", async () => {
  const shell = await withCases({
    ...green,
    ...typo,
    "tests/green/expected.yaml": byHand("blue"),
    "tests/typo/error.txt": "out of bound\n",
  });
  expect(await shell.run("mod test")).toMatchInlineSnapshot(`
    "[stderr] green failed: the result differs from tests/green/expected.yaml
    [stdout] --- tests/green/expected.yaml
    [stdout] +++ actual
    [stdout] @@ -1,6 +1,6 @@
    [stdout]  apiVersion: v1
    [stdout]  data:
    [stdout] -  colour: blue
    [stdout] +  colour: green
    [stdout]    size: small
    [stdout]  kind: ConfigMap
    [stdout]  metadata:
    [stderr] typo failed: the result differs from tests/typo/error.txt
    [stdout] --- tests/typo/error.txt
    [stdout] +++ actual
    [stdout] @@ -1,1 +1,1 @@
    [stdout] -out of bound
    [stdout] +values.color: field not allowed
    [stderr] 2 of 2 case(s) failed
    [stderr]   fix: if the changes are intended, accept them with --update
    [exit 1]"
  `);
});

test("layout, comments and the kubeconfig do not count, and --update spares what passes", async () => {
  const written = {
    "tests/green/expected.yaml": `---\n${byHand("green")}---\n`.replaceAll("\n", "\r\n"),
    "tests/typo/error.txt": "\n  not allowed\n",
  };
  const kubeconfig = "current-context: a\ncontexts: [{name: a, context: {namespace: mine}}]\n";
  const shell = await withCases({ ...green, ...typo, ...written, kubeconfig });
  const output = await shell.run("mod test --update --kubeconfig kubeconfig");
  expect(output).toMatch(/2 case\(s\) passed\n\[exit 0\]/);
  for (const [path, text] of Object.entries(written)) expect(shell.read(path)).toBe(text);
});

test("--update never turns one kind of case into the other", async () => {
  const shell = await withCases({
    ...green,
    ...typo,
    "tests/green/error.txt": "not allowed\n",
    "tests/typo/expected.yaml": byHand("green"),
  });
  expect(await shell.run("mod test --update")).toMatch(
    /green failed: the build succeeded.*typo failed: build failed.*2 of 2 case\(s\) failed/s,
  );
  expect(readdirSync(join(shell.dir, "tests/typo"))).toEqual(["expected.yaml", "values.json"]);
  expect(shell.read("tests/green/error.txt")).toBe("not allowed\n");
});

test("a diff says which entries of a Secret differ, but not what they hold", async () => {
  const secret = `{apiVersion: "v1", kind: "Secret", metadata: name: "s", stringData: _map.data}`;
  const shell = await withCases(green, { objects: `[${secret}]` });
  await shell.output("mod test --update");
  shell.write({ "tests/green/values.yaml": "values: {colour: blue}\n" });
  const { stdout } = await shell.exec("mod test");
  expect(stdout).toContain(
    "-  colour: '*** (expected)'\n+  colour: '*** (actual)'\n   size: '***'\n",
  );
  expect(stdout).not.toMatch(/: (green|blue|small)/);
});

test.each([
  { files: {}, message: "no test cases in tests" },
  { files: green, flags: "--case gren", message: "the cases are green" },
  { files: { ...typo, "tests/typo/error.txt": "\n" }, message: "tests/typo/error.txt is empty" },
  {
    files: { ...green, "tests/green/error.txt": "x", "tests/green/expected.yaml": "" },
    message: "it has both error.txt and expected.yaml",
  },
  {
    files: { ...green, "tests/green/expected.yaml": "kind: A\nkind: B\n" },
    message: "tests/green/expected.yaml:2: Map keys must be unique",
  },
  {
    files: { ...green, "tests/green/expected.yaml": `${byHand("green")}---\n- 1\n` },
    message: "tests/green/expected.yaml:7: expected an object",
  },
])("it fails with: $message", async ({ files, flags = "", message }) => {
  const { code, stderr } = await (await withCases(files)).exec(`mod test ${flags}`);
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
});

test("--case runs only those named", async () => {
  const shell = await withCases({
    ...green,
    ...typo,
    "tests/green/expected.yaml": byHand("green"),
  });
  expect(await shell.run("mod test --case green")).toMatch(/1 case\(s\) passed\n\[exit 0\]/);
});
