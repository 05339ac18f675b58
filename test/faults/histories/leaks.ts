import { expect } from "vitest";

export interface Output {
  line: string;
  /** Stdout and stderr. */
  text: string;
}

const prefix = "pl4nted-s3cret";

/** A secret to give in values. All start alike, so one search finds any of them. */
export const planted = (name: string) => `${prefix}-${name}`;

/** A text, and what base64 makes of it at each of the three offsets within a longer text. */
function spellings(secret: string): string[] {
  const encoded = [0, 1, 2].map((offset) => {
    const [start, end] = [offset, offset + secret.length].map((bytes) => (bytes * 4) / 3);
    return btoa(" ".repeat(offset) + secret).slice(Math.ceil(start), Math.floor(end));
  });
  return [secret, ...encoded];
}

/** No command has printed a planted secret or one of `passwords`, plain or in base64. */
export function checkNothingShown(outputs: Output[], passwords: string[]): void {
  const wanted = [prefix, ...passwords].flatMap(spellings);
  const shown = outputs.flatMap(({ line, text }) => {
    const at = wanted.map((it) => text.indexOf(it)).find((index) => index >= 0);
    return at === undefined ? [] : [`${line}: ${text.slice(Math.max(0, at - 120), at + 60)}`];
  });
  expect(shown, "secrets that were shown").toEqual([]);
}
