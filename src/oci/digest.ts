import { createHash } from "node:crypto";
import { UserError } from "../base/errors.js";

export function digestOf(content: Uint8Array | string): string {
  return `sha256:${createHash("sha256").update(content).digest("hex")}`;
}

export function isDigest(text: unknown): text is string {
  return typeof text === "string" && /^sha256:[\da-f]{64}$/.test(text);
}

export function digestHex(digest: string): string {
  return digest.slice("sha256:".length);
}

export function checkPin(name: string, digest: string, pin: string | undefined): void {
  if (!pin || pin === digest) return;
  throw new UserError({
    code: "DIGEST_MISMATCH",
    message: `digest mismatch, expected ${pin} got ${digest}`,
    fix: `${name} is not what was pinned: find out why before you change the digest`,
  });
}
