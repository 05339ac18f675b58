import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { type Place, UserError } from "../../base/errors.js";
import { readUserFile } from "../../base/fs/text-file.js";
import { proxyFor } from "../../base/net/proxy.js";
import { secureContextFor } from "../../base/net/trust.js";
import { findServiceAccount, type ServiceAccount } from "./in-cluster.js";
import type { Section } from "./kubeconfig-file.js";
import {
  ambientPaths,
  chooseContext,
  contextAdvice,
  readKubeconfigs,
  resolveContext,
  type ConfigContext,
} from "./kubeconfig.js";
import { namespaceOf } from "./namespace.js";
import type { ConnectOptions } from "./options.js";

export interface ClientCertificate {
  cert: string;
  key: string;
}

/** The kubeconfig and the flags, put together. */
export interface Endpoint {
  url: URL;
  /** The address as messages show it. */
  server: string;
  namespace: string;
  proxy?: URL;
  /** PEM. Without it the machine's CA certificates are trusted. */
  ca?: string;
  insecure: boolean;
  serverName: string;
  compress: boolean;
  certificate?: ClientCertificate;
  cluster?: Section;
  user?: Section;
  serviceAccount?: ServiceAccount;
  /** What an error should tell the user to change. */
  settings: { ca: string; cert: string; servername: string; proxy?: string };
}

export async function resolveEndpoint(
  options: ConnectOptions,
  run: ConfigContext,
): Promise<Endpoint> {
  const { cwd, env } = run;
  const files = await readKubeconfigs(options, run);
  const context = chooseContext(files, options.context);
  const chosen = context && resolveContext(files, context);
  const { cluster } = chosen ?? {};
  // `kubectl config set-context --current --namespace` in a Pod writes a context without a cluster.
  const serviceAccount = cluster || options.server ? undefined : findServiceAccount(options, env);
  const user = serviceAccount ? undefined : chosen?.user;
  const address = options.server || cluster?.text("server") || serviceAccount?.server;
  if (!address) throw noServer(files, cluster ?? context, run);

  // Either flag about trust replaces both of the kubeconfig's settings.
  const trust = options.certificateAuthority || options.insecureSkipTlsVerify ? undefined : cluster;
  const insecure =
    options.insecureSkipTlsVerify || (trust?.flag("insecure-skip-tls-verify") ?? false);
  const mounted = serviceAccount && !insecure && existsSync(serviceAccount.caFile);
  const caFile = options.certificateAuthority || (mounted ? serviceAccount.caFile : undefined);
  const ca = await readPem(trust, "certificate-authority", caFile, cwd);
  if (ca && insecure) {
    const message = "a certificate authority cannot be combined with skipping TLS verification";
    const at = trust?.place("insecure-skip-tls-verify");
    throw new UserError({ code: "KUBECONFIG", at, message, fix: "remove one of the two" });
  }

  const at = options.server ? { file: "--kube-server" } : cluster?.place("server");
  const url = parseServer(address, at);
  const serverName =
    options.tlsServerName || (options.server ? "" : (cluster?.text("tls-server-name") ?? ""));
  const inFile = (key: string) => `the kubeconfig's ${key}`;
  const settings = {
    ca: ca && !caFile ? inFile("certificate-authority") : "--kube-certificate-authority",
    cert: options.clientCertificate ? "--kube-client-certificate" : inFile("client-certificate"),
    servername:
      serverName && !options.tlsServerName ? inFile("tls-server-name") : "--kube-tls-server-name",
    proxy: cluster?.text("proxy-url") ? inFile("proxy-url") : undefined,
  };
  if (mounted && !options.certificateAuthority) settings.ca = serviceAccount.caFile;
  return {
    url,
    settings,
    server: url.origin + url.pathname.replace(/\/+$/, ""),
    namespace: namespaceOf(context, options, run),
    proxy: configuredProxy(cluster) ?? proxyFor(url, env),
    ca,
    insecure,
    serverName,
    compress: !cluster?.flag("disable-compression"),
    certificate: await readCertificate(user, options, cwd),
    cluster,
    user,
    serviceAccount,
  };
}

function noServer(files: readonly Section[], entry: Section | undefined, run: ConfigContext) {
  if (entry)
    return entry.error("server", "the context names no server", "add one, or pass --kube-server");
  const places = ambientPaths(run).join(", ");
  const message =
    files.length > 0
      ? "no cluster to connect to: the kubeconfig has no current context"
      : `no cluster to connect to: there is no kubeconfig${places && ` at ${places}`}`;
  return new UserError({ code: "KUBECONFIG", message, fix: contextAdvice(files) });
}

function parseServer(address: string, at: Place | undefined): URL {
  const url = parseUrl(address.includes("://") ? address : `https://${address}`, [
    "http:",
    "https:",
  ]);
  if (url) return url;
  const message = "the server's address is not an HTTP or HTTPS URL";
  throw new UserError({ code: "KUBECONFIG", at, message, fix: "write it as https://HOST:PORT" });
}

function configuredProxy(cluster: Section | undefined): URL | undefined {
  if (!cluster?.text("proxy-url")) return undefined;
  const url = parseUrl(cluster.text("proxy-url"), ["http:", "https:", "socks5:", "socks5h:"]);
  if (url) return url;
  throw cluster.error("proxy-url", "proxy-url is not an http, https or socks5 URL");
}

function parseUrl(text: string, protocols: readonly string[]): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url?.hostname && protocols.includes(url.protocol) ? url : undefined;
}

/** From the flag's file, else the entry's `KEY-data`, else its `KEY` file. */
async function readPem(
  entry: Section | undefined,
  key: string,
  flag: string | undefined,
  cwd: string,
) {
  const data = flag ? "" : entry?.text(`${key}-data`);
  const file = flag ? resolve(cwd, flag) : entry?.file(key);
  const bytes = data
    ? Buffer.from(data, "base64")
    : file
      ? await readUserFile(file, cwd)
      : undefined;
  if (!bytes || bytes.includes("-----BEGIN ")) return bytes?.toString();
  if (entry && data) throw entry.error(`${key}-data`, `${key}-data is not PEM text in base64`);
  throw new UserError({
    code: "KUBECONFIG",
    message: `${file} is not a PEM file`,
    fix: `check the ${key} path`,
  });
}

async function readCertificate(user: Section | undefined, options: ConnectOptions, cwd: string) {
  const cert = await readPem(user, "client-certificate", options.clientCertificate, cwd);
  const key = await readPem(user, "client-key", options.clientKey, cwd);
  if (!cert && !key) return undefined;
  return checkCertificate(
    cert,
    key,
    options.clientCertificate || options.clientKey ? undefined : user?.place("client-key"),
  );
}

export function checkCertificate(cert = "", key = "", at?: Place): ClientCertificate {
  const refuse = (message: string) =>
    new UserError({
      code: "KUBE_CREDENTIALS",
      at,
      message,
      fix: "give a certificate and its own, unencrypted key",
    });
  if (!cert) throw refuse("the client key comes without a certificate");
  if (!key) throw refuse("the client certificate comes without a key");
  try {
    // With a CA certificate given, the machine's are not loaded, which saves time.
    secureContextFor({ cert, key, ca: cert }, {});
  } catch {
    throw refuse("the client certificate and key cannot be read, or do not belong together");
  }
  return { cert, key };
}
