import { clusterTable } from "../../actions/options.js";
import type { ConnectOptions } from "../../kube/config/options.js";
import { registryTable } from "../../render/options.js";
import {
  boolFlag,
  durationFlag,
  type Flag,
  type FlagValues,
  multiFlag,
  optionalFlag,
  parseBool,
  stringFlag,
} from "./flags.js";
import { flagsFor } from "./option-flags.js";

const logColor: Flag<boolean | undefined> = {
  name: "log-color",
  help: "Colour log lines.",
  shownDefault: "on a terminal",
  initial: undefined,
  read: parseBool,
};

const file = { placeholder: "file" };

export const globalFlags = {
  ...flagsFor(clusterTable),
  timeout: durationFlag("timeout", "How long to allow for each part of the work.", "5m"),
  logPretty: boolFlag("log-pretty", "Put the time and level on log lines.", { initial: true }),
  logColor,
  cacheDir: optionalFlag("cache-dir", "Where modules and renders are cached; empty for none.", {
    placeholder: "dir",
    shownDefault: "~/.timoni/cache",
  }),
  registryInsecure: flagsFor(registryTable).registryInsecure,
  kubeconfig: stringFlag("kubeconfig", "The kubeconfig file.", file),
  kubeAs: stringFlag("kube-as", "A user to impersonate."),
  kubeAsUid: stringFlag("kube-as-uid", "A UID to impersonate."),
  kubeAsGroup: multiFlag("kube-as-group", "A group to impersonate; repeatable."),
  kubeToken: stringFlag("kube-token", "A bearer token for the API server.", { secret: true }),
  kubeServer: stringFlag("kube-server", "The API server's address."),
  kubeTlsServerName: stringFlag("kube-tls-server-name", "The name on the server's certificate."),
  kubeClientCertificate: stringFlag("kube-client-certificate", "A client certificate.", file),
  kubeClientKey: stringFlag("kube-client-key", "The client certificate's key.", file),
  kubeCertificateAuthority: stringFlag(
    "kube-certificate-authority",
    "The CA certificate to verify the server with.",
    file,
  ),
  kubeInsecureSkipTlsVerify: boolFlag(
    "kube-insecure-skip-tls-verify",
    "Do not check the server's certificate.",
  ),
  help: boolFlag("help", "Show help.", { short: "h" }),
};

export type GlobalFlags = FlagValues<typeof globalFlags>;

export function connectOptions(globals: GlobalFlags): ConnectOptions {
  return {
    kubeconfig: globals.kubeconfig,
    context: globals.kubeContext,
    server: globals.kubeServer,
    token: globals.kubeToken,
    as: globals.kubeAs,
    asUid: globals.kubeAsUid,
    asGroups: globals.kubeAsGroup,
    clientCertificate: globals.kubeClientCertificate,
    clientKey: globals.kubeClientKey,
    certificateAuthority: globals.kubeCertificateAuthority,
    tlsServerName: globals.kubeTlsServerName,
    insecureSkipTlsVerify: globals.kubeInsecureSkipTlsVerify,
  };
}
