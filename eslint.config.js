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
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    rules: {
      "timoni/imports": "error",
      // These need types. The presets' other typed rules mostly object to sound code here.
      "@typescript-eslint/await-thenable": "error",
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-misused-promises": "error",
      "@typescript-eslint/return-await": ["error", "error-handling-correctness-only"],
      "@typescript-eslint/no-array-delete": "error",
      "@typescript-eslint/no-for-in-array": "error",
      "@typescript-eslint/no-unnecessary-type-assertion": "error",
      "@typescript-eslint/no-unsafe-argument": "error",
      "@typescript-eslint/no-unsafe-assignment": "error",
      "@typescript-eslint/no-unsafe-call": "error",
      "@typescript-eslint/no-unsafe-member-access": "error",
      "@typescript-eslint/no-unsafe-return": "error",
      "@typescript-eslint/switch-exhaustiveness-check": [
        "error",
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ["src/{deploy,adopt,bundle,actions}/**/*.ts"],
    rules: {
      "no-restricted-syntax": [
        "error",
        {
          selector:
            "CallExpression[callee.property.name='delete']:matches([callee.object.name='cluster'], [callee.object.property.name='cluster'])",
          message: "Call deleteObject, after asking the rules in deploy/removal/.",
        },
      ],
    },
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
