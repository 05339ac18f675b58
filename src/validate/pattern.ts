import { RE2JS } from "re2js";

const compiled = new Map<string, RE2JS>();
const mostKept = 1000;

/** Go's syntax and its linear time, which JavaScript's own patterns lack. Throws on a bad one. */
export function compilePattern(pattern: string): RE2JS {
  const known = compiled.get(pattern);
  if (known) return known;
  if (compiled.size >= mostKept) compiled.clear();
  const fresh = RE2JS.compile(pattern);
  compiled.set(pattern, fresh);
  return fresh;
}

export function matchesPattern(text: string, pattern: string): boolean {
  return compilePattern(pattern).matcher(text).find();
}
