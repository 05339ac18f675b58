import { createHash } from "node:crypto";

export function digestOf(content: Uint8Array | string): string {
  return `sha256:${createHash("sha256").update(content).digest("hex")}`;
}

export function isDigest(text: unknown): text is string {
  return typeof text === "string" && /^sha256:[\da-f]{64}$/.test(text);
}

export function digestHex(digest: string): string {
  return digest.slice("sha256:".length);
}
