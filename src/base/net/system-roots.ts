import { readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import tls from "node:tls";
import type { Environment } from "../context.js";

/** Where the Linux distributions and the BSDs keep their CA certificates. */
const systemPlaces = {
  bundles: [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/pki/tls/cacert.pem",
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
    "/etc/ssl/cert.pem",
  ],
  folders: ["/etc/ssl/certs", "/etc/pki/tls/certs"],
};

/**
 * The CA certificates that the machine trusts, as PEM, each once: Node's own, the system's, and
 * those in `SSL_CERT_FILE`, `SSL_CERT_DIR` and `NODE_EXTRA_CA_CERTS`.
 */
export function systemRoots(env: Environment, places = systemPlaces): string[] {
  const folders = env.SSL_CERT_DIR ? env.SSL_CERT_DIR.split(delimiter) : places.folders;
  const files = new Set([
    ...(env.SSL_CERT_FILE ? [env.SSL_CERT_FILE] : places.bundles),
    ...folders.flatMap((dir) => orNone(() => readdirSync(dir).map((name) => join(dir, name)))),
    ...(env.NODE_EXTRA_CA_CERTS ? [env.NODE_EXTRA_CA_CERTS] : []),
  ]);
  // From Node 22.15 on, this reads the stores of macOS and Windows.
  const { getCACertificates } = tls as { getCACertificates?: (store: string) => string[] };
  const hasStore = process.platform === "darwin" || process.platform === "win32";
  const texts = [
    ...(getCACertificates?.("default") ?? tls.rootCertificates),
    ...[...files].flatMap((file) => orNone(() => [readFileSync(file, "latin1")])),
    ...((hasStore && getCACertificates?.("system")) || []),
  ];
  const byContent = new Map<string, string>();
  for (const text of texts) {
    for (const [pem] of text.matchAll(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g))
      byContent.set(pem.replace(/\s+/g, ""), pem);
  }
  return [...byContent.values()];
}

function orNone(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
