import { errorCode, errorMessage, UserError } from "../errors.js";

/** `broken` may pass on another try; `untrusted` is a certificate of an unknown authority. */
export type ConnectionFault = "unreachable" | "broken" | "untrusted" | "certificate" | "not-tls";

const checkAddress = "check the address, and that the server is running";
const tryAgain = "check the network and run again";

const faults: [codes: RegExp, fault: ConnectionFault, reason: string, fix: string][] = [
  [/^ECONNREFUSED$/, "unreachable", "connection refused", checkAddress],
  [/^ENOTFOUND$/, "unreachable", "no such host", "check the address"],
  [/^EAI_/, "unreachable", "the host name could not be looked up", tryAgain],
  [/^E(HOST|NET)UNREACH$|^EADDRNOTAVAIL$/, "unreachable", "no route to the host", tryAgain],
  [/^ETIMEDOUT$/, "broken", "the connection timed out", tryAgain],
  [/^E(CONNRESET|CONNABORTED|PIPE)$|PREMATURE_CLOSE/, "broken", "the connection broke", tryAgain],
  [
    /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/,
    "untrusted",
    "its certificate is signed by an unknown authority",
    "trust the authority on this machine, or name its certificate in SSL_CERT_FILE",
  ],
  [/^CERT_HAS_EXPIRED$/, "certificate", "its certificate has expired", "renew the certificate"],
  [/ALTNAME_INVALID$/, "certificate", "its certificate is for another host", "check the address"],
  [
    /ALERT_.*(CERTIFICATE|UNKNOWN_CA)/,
    "certificate",
    "it wants a client certificate that it trusts",
    "check the client certificate and key",
  ],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO/, "not-tls", "it does not speak HTTPS", checkAddress],
  [/^HPE_/, "unreachable", "its reply is not HTTP", checkAddress],
];

/** A request that got no reply, or only part of one. */
export class ConnectionError extends UserError {
  readonly fault: ConnectionFault;

  constructor(url: URL, proxy: URL | undefined, cause: unknown) {
    // OpenSSL's reason is only in the message of an EPROTO.
    const code =
      errorCode(cause) === "EPROTO"
        ? errorMessage(cause).toUpperCase().replaceAll(" ", "_")
        : (errorCode(cause) ?? "");
    const [, fault = "unreachable", reason = errorMessage(cause).trim(), fix = checkAddress] =
      faults.find(([codes]) => codes.test(code)) ?? [];
    const route = proxy ? ` through the proxy ${proxy.host}` : "";
    const message = `cannot reach ${url.origin}${route}: ${reason}`;
    const proxyFix = proxy && fault === "unreachable" && "check the proxy variables and NO_PROXY";
    super({ code: "CONNECTION", message, fix: proxyFix || fix, cause });
    this.fault = fault;
  }
}
