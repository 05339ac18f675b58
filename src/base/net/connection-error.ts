import { errorCode, errorMessage, UserError } from "../errors.js";
import { type Layer, layerNotes } from "./layer.js";
import { isLoopback, proxyVariable } from "./proxy.js";
import type { Route } from "./route.js";

/** `broken` may work on a retry; `untrusted` means that an unknown CA signed the certificate. */
export type ConnectionFault = "unreachable" | "broken" | "untrusted" | "certificate" | "not-tls";

/** A proxy's answer when it does not pass a request on. */
export class ProxyRefusal extends Error {
  constructor(readonly status: number) {
    super(`the proxy answered ${status}`);
  }
}

type Advice = (route: Route) => string;
type Diagnosis = [layer: Layer, fault: ConnectionFault, reason: string, advice: Advice];

const checkServer = () => "check the address, and that the server is running";
const tryAgain = () => "check the network and run again";

const checkNetwork: Advice = ({ url, proxy, env }) => {
  const general = "check the address, and any VPN or firewall";
  if (proxy || isLoopback(url)) return general;
  const { name, value } = proxyVariable(url, env);
  return `${general}; if it needs a proxy, ${value ? "take it out of NO_PROXY" : `set ${name}`}`;
};

const trustOnMachine: Advice = ({ env }) =>
  env.SSL_CERT_FILE
    ? `add the CA certificate to ${env.SSL_CERT_FILE}, the file in SSL_CERT_FILE`
    : "install the CA certificate on this machine, or name it in SSL_CERT_FILE";

const trustServer: Advice = (route) => {
  const { ca, settings } = route.tls ?? {};
  if (!settings?.ca) return trustOnMachine(route);
  return ca
    ? `the CA in ${settings.ca} did not sign it; replace that with the one that did`
    : `name its CA certificate in ${settings.ca}`;
};

const matchName: Advice = ({ tls: { servername, settings } = {} }) => {
  if (!settings?.servername) return "check the address";
  return servername
    ? `the certificate is not for ${servername}; correct or remove ${settings.servername}`
    : `check the address, or give a name that the certificate has in ${settings.servername}`;
};

const presentCertificate: Advice = ({ tls: { cert, settings } = {} }) => {
  const where = settings?.cert ? ` in ${settings.cert}` : "";
  return cert
    ? `it refused the client certificate${where}; renew or replace it`
    : `give a client certificate${where}`;
};

const diagnoses: [codes: RegExp, ...Diagnosis][] = [
  [/^ENOTFOUND$/, "name", "unreachable", "no such host", checkNetwork],
  [/^EAI_/, "name", "unreachable", "the host name could not be looked up", checkNetwork],
  [/^ECONNREFUSED$/, "route", "unreachable", "connection refused", checkServer],
  [
    /^E(HOST|NET)UNREACH$|^EADDRNOTAVAIL$/,
    "route",
    "unreachable",
    "no route to the host",
    checkNetwork,
  ],
  [/^DIAL_TIMEOUT$/, "route", "unreachable", "the connection timed out", checkNetwork],
  [/^ETIMEDOUT$/, "route", "broken", "the connection timed out", tryAgain],
  [
    /^E(CONNRESET|CONNABORTED|PIPE)$|PREMATURE_CLOSE/,
    "route",
    "broken",
    "the connection broke",
    tryAgain,
  ],
  [
    /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^CERT_SIGNATURE_FAILURE$/,
    "trust",
    "untrusted",
    "its certificate is signed by an unknown authority",
    trustServer,
  ],
  [
    /^CERT_HAS_EXPIRED$/,
    "trust",
    "certificate",
    "its certificate has expired",
    () => "renew the certificate",
  ],
  [
    /^CERT_NOT_YET_VALID$/,
    "trust",
    "certificate",
    "its certificate is not valid yet",
    () => "check this machine's clock",
  ],
  [/ALTNAME_INVALID$/, "trust", "certificate", "its certificate is for another host", matchName],
  [
    /ALERT_.*(CERTIFICATE|UNKNOWN_CA)/,
    "login",
    "certificate",
    "it wants a client certificate that it trusts",
    presentCertificate,
  ],
  [
    /^ERR_OSSL_|KEY_TOO_SMALL/,
    "login",
    "certificate",
    "the client certificate and key cannot be used",
    () => "give a certificate and its own, unencrypted key",
  ],
  [
    /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO/,
    "route",
    "not-tls",
    "it does not speak HTTPS",
    checkServer,
  ],
  [/^HPE_/, "route", "unreachable", "its reply is not HTTP", checkServer],
];

function diagnose(cause: unknown): Diagnosis {
  // OpenSSL's reason is only in the message of an EPROTO.
  const code =
    errorCode(cause) === "EPROTO"
      ? errorMessage(cause).toUpperCase().replaceAll(" ", "_")
      : (errorCode(cause) ?? "");
  const [, ...found] = diagnoses.find(([codes]) => codes.test(code)) ?? [];
  return found.length === 4
    ? found
    : ["route", "unreachable", errorMessage(cause).trim(), checkServer];
}

function proxyAdvice(route: Route, cause: unknown, fault: ConnectionFault): string {
  const setting = route.proxySetting ?? proxyVariable(route.url, route.env).name;
  const bypass = route.proxySetting ? "" : `, or add ${route.url.hostname} to NO_PROXY`;
  if (fault === "untrusted") return trustOnMachine(route);
  if (fault === "not-tls") return `write http:// in ${setting}`;
  if (!(cause instanceof ProxyRefusal)) return `check the proxy's address in ${setting}${bypass}`;
  if (cause.status !== 407) return `check that the proxy may reach ${route.url.host}${bypass}`;
  return route.proxy?.username
    ? `correct the user name and password in ${setting}`
    : `add a login to ${setting}, as in http://USER:PASSWORD@HOST:PORT`;
}

/** A request that got no reply, or only part of one. */
export class ConnectionError extends UserError {
  readonly fault: ConnectionFault;
  readonly layer: Layer;

  /** `atProxy` says that it was the proxy that failed, and not the server behind it. */
  constructor(route: Route, cause: unknown, atProxy = cause instanceof ProxyRefusal) {
    const [found, fault, reason, advice] = diagnose(cause);
    const layer = atProxy ? "proxy" : found;
    const through = route.proxy ? ` through the proxy ${route.proxy.host}` : "";
    super({
      code: "CONNECTION",
      message: `cannot reach ${route.url.origin}${through}: ${reason}`,
      notes: layerNotes(layer),
      fix: atProxy ? proxyAdvice(route, cause, fault) : advice(route),
      cause,
    });
    this.layer = layer;
    // What is wrong with a proxy's TLS says nothing about the server's.
    this.fault = atProxy && fault !== "broken" ? "unreachable" : fault;
  }

  /** Replaces the general advice with that of a caller who knows the user's settings. */
  withFix(fix: string): this {
    return Object.assign(this, { fix });
  }
}
