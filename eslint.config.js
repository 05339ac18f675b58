import js from "@eslint/js";
import tseslint from "typescript-eslint";
import { importsRule } from "./scripts/lint/imports.mjs";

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
  {
    files: ["src/**/*.ts"],
    plugins: { timoni: { rules: { imports: importsRule } } },
    rules: { "timoni/imports": "error" },
  },
  {
    files: ["src/**/*.ts"],
    ignores: ["src/cli/**", "src/index.ts"],
    rules: {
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
  },
);
