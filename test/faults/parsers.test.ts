// Each parser's own test checks what it reads. This one checks that damaged input never breaks it.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseIgnoreRules } from "../../src/authoring/publish/ignore.js";
import { compareObjects } from "../../src/authoring/test/expected.js";
import { parseQuantity } from "../../src/base/data/quantity.js";
import { UserError } from "../../src/base/errors.js";
import { decodeText } from "../../src/base/fs/text-file.js";
import { shippedPath } from "../../src/base/package.js";
import { parseDuration } from "../../src/base/time.js";
import { parsePolicy } from "../../src/bundle/update/policy.js";
import { scanDeclarations, scanPreamble } from "../../src/engine/cue/scan.js";
import { parsePath } from "../../src/import/cartographer/json-path.js";
import { Refusal } from "../../src/import/refusals.js";
import { readYaml } from "../../src/import/yaml-tree.js";
import { parseStarlark, parseTemplate } from "../../src/import/ytt/template.js";
import { parseWarnings } from "../../src/kube/api/client.js";
import { parseKubeconfig } from "../../src/kube/config/kubeconfig-file.js";
import { parseChallenge } from "../../src/oci/auth/challenge.js";
import { parseReference } from "../../src/oci/reference.js";
import { parseRouteList } from "../../src/oci/registry/cue-registry.js";
import { parseRange } from "../../src/oci/versions.js";
import { guessFormat } from "../../src/runtime/files.js";
import { parseQuery } from "../../src/runtime/query.js";
import { parseNetwork } from "../../src/validate/address.js";
import { parseLooseDuration } from "../../src/validate/formats.js";
import { parseRequestUri } from "../../src/validate/url.js";
import { formatOfText } from "../../src/values/formats/detect.js";
import { parseDotenv } from "../../src/values/formats/dotenv.js";
import { parseProperties } from "../../src/values/formats/properties.js";
import { parseTfvars } from "../../src/values/formats/tfvars.js";
import { parseToml } from "../../src/values/formats/toml.js";
import { parseJsonTree, parseYaml } from "../../src/values/formats/yaml.js";
import { readPath } from "../../src/values/path.js";
import { isStoreAddress } from "../../src/values/source.js";
import { parseStoreAddress } from "../../src/values/stores/address.js";

const yaml =
  'a: &x {b: [1, 0x1f, "\\u00e9"], c: !!str 2}\nd:\n  <<: *x\n  e: |\n    text\n---\n- ? k\n  : 1.5e3\n';
const cue =
  '@if(a)\npackage p\nimport (\n\tx "a.b/c:d"\n)\n// c\n#A: {b: "\\(x.y)", c: #"""\n\td\n\t"""#}\n';
const starlark =
  'load("@ytt:data", "data")\ndef f(a, *b, c=0x1):\n  return {k: v[1:] for k, v in a if not k} or "\\x41%s" % 1.5\nend\n';
const template = readFileSync(shippedPath("fixtures/import/ytt/schema/config/schema.yml"), "utf8");
const object = "apiVersion: v1\nkind: Secret\nmetadata: &m {name: a}\ndata: {<<: *m, n: 1}\n";

const parsers: Record<string, [sample: string, parse: (text: string) => unknown]> = {
  YAML: [yaml, (text) => parseYaml(text, "f", "ytt")],
  JSON: ['{"a": [1, -2.5e3, null, "\\ud83d\\ude00"], "b": {}}', (text) => parseJsonTree(text, "f")],
  TOML: [
    'a."b c" = [1, {d = 2020-01-01}]\n[[e.f]]\ng = """\nx"""\n[h] # c\n',
    (text) => parseToml(text, "f"),
  ],
  dotenv: ["export A=\"b\\n\" # c\nD='e'\nF=g\n", (text) => parseDotenv(text, "f")],
  properties: ["a.b = c\\\n  d\n! e\nf\\:g:\\u00e9\n", (text) => parseProperties(text, "f")],
  tfvars: [
    'a = { b = [1, "\\u00e9$${c}"] } /* d */\ne = <<-X\n  f\n  X\n',
    (text) => parseTfvars(text, "f"),
  ],
  "a format's signs": [yaml + cue, (text) => [formatOfText(text), guessFormat(text)]],
  "an encoding": ["\ufeffa\r\nb", (text) => decodeText(Buffer.from(text, "latin1"), "f")],
  "a path of values": ['a."b\\u00e9.c"[10].d=e', readPath],
  "a store's address": [
    "etcd+https://[::1]:2379/a%20b/c?format=yaml",
    (text) => isStoreAddress(text) && parseStoreAddress(text),
  ],
  "CUE's outline": [cue, (text) => [scanPreamble(text), scanDeclarations(text, 0)]],
  kubeconfig: [yaml, (text) => parseKubeconfig(text, "f").place("a")],
  "a Warning header": ['299 - "a \\"b\\"", 299 - "c"', parseWarnings],
  "a runtime's query": ["k8s:apps/v1:Deployment:ns:web", parseQuery],
  "an update policy": ["semver:>=1.0.0 <2", parsePolicy],
  "a version range": [">=1.2.x, <2 || ~3.1 || 4 - 5.0.0-rc.1", (text) => parseRange(text)("1.2.3")],
  "a reference": [`oci://[::1]:5000/a/b:1.0@sha256:${"a".repeat(64)}`, parseReference],
  "a challenge": ['Bearer realm="https://a.test/t",scope=a, Basic', parseChallenge],
  CUE_REGISTRY: ["a.test/b=localhost:5000/c+insecure,d.test=none,e.test", parseRouteList],
  "timoni.ignore": [
    "# c\n/a/**/*.[!b-d]\n!e\\ \nf/\n",
    (text) => parseIgnoreRules(text).ignores("a/b.c", false),
  ],
  "expected objects": [object, (text) => compareObjects({ file: "f", text }, [])],
  "imported YAML": [yaml, (text) => readYaml(text, "f")],
  "a ytt template": [template, (text) => parseTemplate(readYaml(text, "f"), "f")],
  Starlark: [starlark, (text) => parseStarlark(text, "f")],
  JSONPath: [".a[?(@.b==1)].c['d'][0][*]", (text) => parsePath(text, { file: "f" })],
  "a network": ["::ffff:10.0.0.1/104", parseNetwork],
  "a URI": ["https://u:p@[::1]:80/a%20b?c=d#e", parseRequestUri],
  "a quantity": ["-1.5e3", parseQuantity],
  "a duration": ["1h2.5m 3 days", (text) => [parseDuration(text), parseLooseDuration(text)]],
};

const pieces = [
  ..."\"'`\\/[]{}()<>:;,.=+-*&!?#@%$|^~_ \t\n\r\x00019eExu\u00e9\u2028\ufeff",
  ...[
    "\u{1f600}",
    "\\u",
    "\\U0011ffff",
    "%zz",
    "__proto__",
    "constructor",
    "9".repeat(30),
    "1e999",
  ],
];
const edit = fc.record({ at: fc.nat(), cut: fc.nat(3), put: fc.constantFrom("", ...pieces) });

test.each(Object.keys(parsers))("%s: damaged text is read or refused", (name) => {
  const [sample, parse] = parsers[name];
  const fault = (text: string) => {
    try {
      parse(text);
    } catch (error) {
      if (!(error instanceof UserError || error instanceof Refusal)) return { text, error };
    }
  };
  const property = fc.property(fc.array(edit, { maxLength: 6 }), (edits) => {
    const text = edits.reduce((text, { at, cut, put }) => {
      const start = at % (text.length + 1);
      return text.slice(0, start) + put + text.slice(start + cut);
    }, sample);
    expect(fault(text)).toBeUndefined();
  });
  fc.assert(property, { numRuns: 200 });
});
