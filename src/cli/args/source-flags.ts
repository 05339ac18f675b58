import type { BuildRequest } from "../../actions/build.js";
import { refuseLoginInUrl } from "../../base/net/url-login.js";
import { type OptionValues, pick } from "../../base/options.js";
import type { SourceLocation } from "../../module/types.js";
import type { VerifyOptions } from "../../oci/signing/cosign.js";
import { parseVersionChoice } from "../../oci/version-choice.js";
import { registryTable, releaseTable, renderTable, sourceTable } from "../../render/options.js";
import type { Host } from "../host.js";
import { usageError } from "./command.js";
import { boolFlag, type FlagValues, multiFlag, stringFlag } from "./flags.js";
import { flagsFor } from "./option-flags.js";
import { valuesFlags, valuesInput } from "./values-flags.js";

const { type, version, digest, passCredentials } = flagsFor(sourceTable);
export const credsFlag = flagsFor(registryTable).creds;
export const renderFlags = flagsFor(renderTable);
export const packageFlag = renderFlags.package;

export const verifyFlags = {
  verify: stringFlag("verify", "Check the signature before anything is used.", {
    placeholder: "cosign",
  }),
  cosignKey: stringFlag("cosign-key", "The public key to verify with: a file or a KMS address."),
  certificateIdentity: stringFlag("certificate-identity", "The keyless signer's identity."),
  certificateIdentityRegexp: stringFlag(
    "certificate-identity-regexp",
    "A regular expression for the keyless signer's identity.",
  ),
  certificateOidcIssuer: stringFlag("certificate-oidc-issuer", "The keyless signer's issuer."),
  certificateOidcIssuerRegexp: stringFlag(
    "certificate-oidc-issuer-regexp",
    "A regular expression for the keyless signer's issuer.",
  ),
};

/** The flags of a command that takes a MODULE. */
export const sourceFlags = { version, digest, creds: credsFlag, passCredentials, ...verifyFlags };

/** Undefined without `--verify`. */
export function verifyOptions(
  flags: Partial<FlagValues<typeof verifyFlags>>,
): VerifyOptions | undefined {
  if (!flags.verify) {
    const names = Object.keys(verifyFlags) as (keyof typeof verifyFlags)[];
    const stray = names.find((name) => flags[name]);
    if (!stray) return undefined;
    throw usageError(`--${verifyFlags[stray].name} requires --verify`, "add --verify cosign");
  }
  if (flags.verify !== "cosign") {
    throw usageError(`verifier not supported: ${flags.verify}`, "use --verify cosign");
  }
  return {
    key: flags.cosignKey,
    certificateIdentity: flags.certificateIdentity,
    certificateIdentityRegexp: flags.certificateIdentityRegexp,
    certificateOidcIssuer: flags.certificateOidcIssuer,
    certificateOidcIssuerRegexp: flags.certificateOidcIssuerRegexp,
  };
}

/** Takes whichever of `sourceFlags` the command has. */
export function sourceLocation(
  url: string,
  flags: Partial<FlagValues<typeof sourceFlags>>,
): SourceLocation {
  if (/^(oci|(helm\+)?https?):\/\//.test(url)) refuseLoginInUrl(url);
  return {
    url,
    ...parseVersionChoice(flags.version ?? ""),
    digest: flags.digest || undefined,
    creds: flags.creds || undefined,
    passCredentials: flags.passCredentials,
    verify: verifyOptions(flags),
  };
}

/** The flags of a command that renders a MODULE. */
export const moduleFlags = { ...sourceFlags, type, ...renderFlags, ...valuesFlags };

type Wanted = {
  name: string;
  url: string;
  flags: FlagValues<typeof moduleFlags> & OptionValues<typeof releaseTable>;
};

export function buildRequest({ name, url, flags }: Wanted, host: Host): BuildRequest {
  const rendering = pick({ ...renderTable, ...releaseTable }, flags);
  const source = { ...sourceLocation(url, flags), ...rendering, type: flags.type };
  return { name, namespace: host.globals.namespace, source, values: valuesInput(flags, host) };
}

export const patchFlag = multiFlag("patch", "A file of patches for the objects; repeatable.", {
  placeholder: "file",
});

export const maskSecretsFlag = boolFlag(
  "mask-secrets",
  "Print *** for the data of Secrets, and for what is made from secret values.",
);
