import { unicodeEscape } from "./json.js";

const names =
  "add-(?:mask|matcher|path)|debug|echo|(?:end)?group|error|internal-set-repo-path|notice|" +
  "remove-matcher|save-state|set-(?:env|output)|stop-commands|warning";

/**
 * The one character that makes text a command to a CI runner that reads the log: the first colon
 * of GitHub's `::name`, where a line could start, and the bracket of `##[` and Azure's `##vso[`.
 */
export const runnerCommandMark = new RegExp(
  String.raw`:(?<!\S:)(?=:(?:${names})(?:[ \n]|::))|\[(?<=##(?:vso)?\[)`,
  "i",
);

/** The marks that reorder text on screen. */
export const reorderingMark = /[\u202a-\u202e\u2066-\u2069]/;

const unsafe = new RegExp(
  String.raw`[^\P{Cc}\t\n]|${reorderingMark.source}|${runnerCommandMark.source}`,
  "giu",
);

/**
 * JSON or CUE that can neither drive a terminal nor command a runner. Such characters occur only
 * within strings, where `\uXXXX` means the same.
 */
export function safeData(text: string): string {
  return text.replace(unsafe, unicodeEscape);
}
