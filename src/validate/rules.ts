import { Optional } from "@marcbachmann/cel-js";
import { compileRule, describeFailure, type Variables } from "./cel/compile.js";
import { toCel } from "./cel/values.js";
import type { Rule } from "./schema.js";
import type { Verdict } from "./verdict.js";
import { fieldPath, type Node } from "./walk.js";

/** Runs the CEL rules of each node, as when the object is created. */
export function checkRules(nodes: readonly Node[]): Pick<Verdict, "violations" | "warnings"> {
  const results: Pick<Verdict, "violations" | "warnings"> = { violations: [], warnings: [] };
  for (const { value, schema, path } of nodes) {
    const rules = schema.rules?.filter((rule) => rule.optionalOldSelf || !usesOldSelf(rule)) ?? [];
    if (rules.length === 0) continue;
    const variables = { self: toCel(value, schema), oldSelf: Optional.none() };
    for (const rule of rules) {
      try {
        const outcome = compileRule(rule.rule)(variables);
        if (typeof outcome !== "boolean") throw new Error("it gives neither true nor false");
        if (outcome) continue;
        results.violations.push({ path: pathOf(rule, path), message: messageOf(rule, variables) });
      } catch (error) {
        const { cause, refused } = describeFailure(error);
        const text = oneLine(rule.rule);
        if (refused) {
          const message = `${cause} evaluating rule: ${rule.message?.trim() || text}`;
          results.violations.push({ path, message });
        } else {
          const message = `rule not checked (${cause}): ${text}`;
          results.warnings.push({ path, message, fix: "let the server judge, with --dry-run" });
        }
      }
    }
  }
  return results;
}

/** Such a rule compares an update with what came before it. */
function usesOldSelf({ rule }: Rule): boolean {
  const code = rule.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\/\/.*/g, "");
  return /(?<![\w.])oldSelf\b/.test(code);
}

function messageOf({ rule, message, messageExpression }: Rule, variables: Variables): string {
  try {
    const text = messageExpression && compileRule(messageExpression)(variables);
    if (typeof text === "string" && text.trim() && !text.includes("\n")) return text.trim();
  } catch {
    // The API server, too, falls back on the fixed message.
  }
  return message?.trim() || `failed rule: ${oneLine(rule)}`;
}

/** A rule's `fieldPath` has the steps `.name` and `['name']`. */
function pathOf({ fieldPath: steps = "" }: Rule, path: string): string {
  const names = [...steps.matchAll(/\.([^.[]+)|\['((?:[^'\\]|\\.)*)'\]/g)];
  return names.reduce((above, [, plain, quoted = ""]) => fieldPath(above, plain ?? quoted), path);
}

function oneLine(text: string): string {
  return text.trim().replace(/\s*\n\s*/g, " ");
}
