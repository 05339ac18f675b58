import { unicodeEscape } from "../../base/data/json.js";

// C0 and C1 controls other than tab and line feed, and the marks that reorder text on screen.
// eslint-disable-next-line no-control-regex
const controls = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/**
 * Makes text from a cluster, a registry or a file harmless to show: it cannot drive the terminal,
 * or issue a command to a CI runner that reads the log (`::name::` at a line's start, `##[`).
 */
export function safeText(text: string): string {
  return text
    .replace(controls, unicodeEscape)
    .replace(/^([^\S\n]*):(?=:)/gm, "$1\\:")
    .replace(/##(vso)?\[/g, "##$1\\[");
}
