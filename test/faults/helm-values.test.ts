// Random values files and flags go to us and to the real helm. VALUES_RUNS sets how many.
import fc from "fast-check";
import { expect, test } from "vitest";
import { objectsIn } from "../../compare/support/same-objects.mjs";
import { sourceShell, typesChart } from "../render/sources/support.js";

const oneOf = (words: string) => fc.constantFrom(...words.split(" "));
const few = <T>(item: fc.Arbitrary<T>, maxLength = 3) =>
  fc.array(item, { minLength: 1, maxLength });

const yamlKey = oneOf('a b list map env IMAGE_TAG on 0x10 1.50 "a.b" "y" é __proto__');
const yamlScalar = fc.oneof(
  oneOf("0 1 -7 1048576 1234567890123456 9007199254740993 123456789012345678901234 1.0 1.10 -0.0"),
  oneOf("1e3 1e21 010 089 0o17 0x1F 0b11 1_000 +5 .5 1:30 2024-01-02 2024-01-02T03:04:05Z"),
  oneOf("yes No on OFF y ~ null Null TRUE text '007' \"\\u00e9\\t\" '' {} [] é"),
  fc.constantFrom("!!str 5", "!!float 5", "!!binary aGk=", '"one\ntwo"', '"a"# note\n', "a b"),
);
const flow: fc.Memo<string> = fc.memo((depth) =>
  depth <= 1
    ? yamlScalar
    : fc.oneof(
        yamlScalar,
        fc.tuple(few(flow()), fc.constantFrom(", ", ",\n")).map(([it, by]) => `[${it.join(by)}]`),
        few(fc.tuple(yamlKey, flow())).map((it) => `{${it.map((p) => p.join(": ")).join(", ")}}`),
      ),
);
const yamlEntry = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(yamlKey, flow(3)).map(([key, it]) => `${key}: ${it}`) },
  fc.constantFrom(
    "list:\n- 1\n- {a: 2}\n- [3, 4]\n-",
    "env:\n  - name: a\n    value: 1000000\n  - name: b",
    "a: &x {p: 1, q: 2}\nmap:\n  q: 3\n  <<: *x",
    "b: |+\n  text\n",
    "b: >\n  one\n  two",
    "---",
    "# note",
  ),
);
const yamlFile = fc
  .tuple(few(yamlEntry, 5), oneOf("\n \r\n"), oneOf("yaml yml json txt"))
  .map(([entries, end, type]) => ({ type, text: `${entries.join("\n")}\n`.replaceAll("\n", end) }));

const path = oneOf(
  "a b c map map.p map.new.deep a\\.b list list[0] list[1].a list[2][1] list[5] env[0].value env[1].name new[1] new.0",
);
const text = fc.oneof(
  oneOf("0 1 -7 +5 007 1048576 9007199254740993 99999999999999999999 1.5 1e3 0x1F"),
  oneOf('true FALSE yes null NULL ~ text a\\,b a\\\\b a=b {} {a,1,null} {a\\,b} [1] "1" é'),
  fc.constantFrom("", " a "),
);
const json = oneOf(
  '1 1048576 1.5 9007199254740993 null "a,b=1" [] [1,{"a":2}] {} {"p":null,"r":[3]}',
);
const pairs = (value: fc.Arbitrary<string>) =>
  few(fc.tuple(path, value)).map((it) => it.map((pair) => pair.join("=")).join(","));
const flag = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constant("--set"), pairs(text)) },
  fc.tuple(oneOf("--set-string --set-literal"), pairs(text)),
  fc.tuple(
    fc.constant("--set-json"),
    fc.oneof(
      pairs(json),
      json.map((it) => `{"map":${it}}`),
    ),
  ),
  fc.tuple(fc.constant("--set-file"), pairs(oneOf("note.txt {note.txt,note.txt}"))),
);

test("values files and flags that helm accepts give the same values and types", async () => {
  const defaults = "a: text\nlist: [7, 8]\nmap: {p: 1, keep: true}\nimage: {tag: x}\n";
  const shell = await sourceShell({
    files: { ...typesChart("c", { "values.yaml": defaults }), "note.txt": "1\r\n2\n" },
  });
  const numRuns = Number(process.env.VALUES_RUNS ?? 120);
  let accepted = 0;
  const given = [fc.array(yamlFile, { maxLength: 2 }), fc.array(flag, { maxLength: 3 })] as const;
  await fc.assert(
    fc.asyncProperty(...given, async (files, flags) => {
      const words = files.flatMap(({ type, text }, index) => {
        shell.write({ [`${index}.${type}`]: text });
        return ["-f", `${index}.${type}`];
      });
      words.push(...flags.flat());
      const [theirs, ours] = await Promise.all([
        shell.program("helm", ["template", "app", "c", ...words]).catch((error) => {
          if (!String(error.stderr).startsWith("Error: ")) throw error;
        }),
        shell.exec(["build", "app", "c", "-o", "json", ...words]),
      ]);
      // What helm refuses may have a meaning here, but must not break us.
      if (!theirs) return void expect(ours.stderr).not.toMatch(/\bbug\b|\n +at /);
      accepted++;
      expect(ours.code, ours.stderr).toBe(0);
      expect(JSON.parse(ours.stdout).items[0].data).toEqual(objectsIn(theirs)[0].data);
    }),
    { numRuns },
  );
  expect(accepted).toBeGreaterThan(numRuns / 2);
});
