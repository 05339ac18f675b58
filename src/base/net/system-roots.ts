import { readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import tls from "node:tls";
import type { Environment } from "../context.js";

const bundles = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/**
 * The authorities that the machine trusts, as PEM. Node has a list of its own, which lacks a
 * company's. `SSL_CERT_FILE` and `SSL_CERT_DIR` name others, as they do for Go programs.
 */
export function systemRoots(env: Environment): string[] {
  const folders = env.SSL_CERT_DIR?.split(delimiter).filter(Boolean) ?? [];
  const files = [
    ...(env.SSL_CERT_FILE ? [env.SSL_CERT_FILE] : bundles),
    ...folders.flatMap((dir) => orNone(() => readdirSync(dir).map((name) => join(dir, name)))),
  ];
  // From Node 22.15 on, this reads the stores of macOS and Windows too.
  const { getCACertificates } = tls as { getCACertificates?: (store: string) => string[] };
  return [
    ...files.flatMap((file) => orNone(() => [readFileSync(file, "utf8")])),
    ...(getCACertificates?.("system") ?? []),
  ];
}

function orNone(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
