import js from "@eslint/js";
import tseslint from "typescript-eslint";

// Top to bottom. A layer imports only from rows below its own.
const layers = [
  ["cli"],
  ["library"],
  ["bundle"],
  ["runtime"],
  ["instance"],
  ["module"],
  ["values"],
  ["kube", "oci", "cue"],
  ["base"],
];

function layerRule(layer, row) {
  const barred = layers
    .slice(0, row + 1)
    .flat()
    .filter((other) => other !== layer);
  const targets = [...barred.map((other) => `${other}\\x2f`), "index\\.js$"].join("|");
  const upward = `/^(\\.\\.\\x2f)+(${targets})/`;
  const message = `${layer}/ may import only from the layers below it (docs/architecture.md).`;
  const imports =
    "ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration";
  return {
    files: [`src/${layer}/**/*.ts`],
    rules: {
      "no-restricted-syntax": [
        "error",
        { selector: `:matches(${imports})[source.value=${upward}]`, message },
      ],
      "no-console": "error",
      "no-restricted-properties": [
        "error",
        ...["stdout", "stderr", "stdin", "exit", "env", "cwd"].map((property) => ({
          object: "process",
          property,
          message: "Take it from the context: only cli/ touches the process.",
        })),
      ],
    },
  };
}

export default tseslint.config(
  { ignores: ["dist/", "coverage/", "fixtures/"] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    rules: {
      // The type checker covers the source; scripts and tests use Node's globals.
      "no-undef": "off",
      "@typescript-eslint/no-unused-vars": [
        "error",
        { argsIgnorePattern: "^_", ignoreRestSiblings: true },
      ],
    },
  },
  {
    files: ["test/**"],
    rules: { "@typescript-eslint/no-non-null-assertion": "off" },
  },
  layers.flatMap((names, row) => (row === 0 ? [] : names.map((name) => layerRule(name, row)))),
);
