import { UserError } from "./errors.js";

const MiB = 1024 * 1024;

/** Every bound on input. `docs/limits.md` explains them. */
export const limits = {
  fileBytes: 64 * MiB,
  fileItems: 2_000_000,
  nesting: 256,
  resultNesting: 1024,
  yamlAliasNodes: 1_000_000,
  archiveBytes: 1024 * MiB,
  sourceBytes: 100 * MiB,
  archiveEntries: 100_000,
  replyBytes: 256 * MiB,
  artifactBytes: 256 * MiB,
  downloadBytes: 16 * MiB,
  manifestBytes: 4 * MiB,
  tags: 1_000_000,
  cacheBytes: 1024 * MiB,
  objects: 50_000,
  importCalls: 20_000,
  engineBytes: 3072 * MiB,
} as const;

/** What a scalar counts for against `yamlAliasNodes`, so that copies of text stay within a file's size. */
export function aliasWeight(scalar: unknown): number {
  return 1 + (typeof scalar === "string" ? Math.floor(scalar.length / 64) : 0);
}

export const aliasFix = "use fewer aliases, above all inside the anchors that other aliases repeat";

export function formatBytes(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const [unit, size] = bytes < MiB ? ["KiB", 1024] : ["MiB", MiB];
  return `${Number((bytes / size).toFixed(1))} ${unit}`;
}

/** `what` went past `limit`, as in `prod.yaml is larger than the limit of 64 MiB`. */
export function limitError(what: string, limit: string, fix?: string): UserError {
  return new UserError({ code: "LIMIT", message: `${what} the limit of ${limit}`, fix });
}
