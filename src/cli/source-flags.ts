import type { ModuleLocation } from "../module/source.js";
import type { VerifyOptions } from "../oci/signature-options.js";
import { refuseLoginInUrl } from "../oci/url-login.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import { customFlag, FlagValueError, type FlagValues, stringFlag } from "./flags.js";
import { usageError } from "./parse.js";

export const versionFlag = customFlag(
  "version",
  "The module's version, or a range such as ^1.2 or 1.x.",
  {
    short: "v",
    initial: "",
    shownDefault: "latest",
    parse(text) {
      if (parseVersionChoice(text)) return text;
      throw new FlagValueError("expected a version such as 1.2.3, a range such as ^1.2, or latest");
    },
  },
);

const digestFlag = customFlag("digest", "The digest that the module must have.", {
  short: "d",
  initial: "",
  parse(text) {
    if (text === "" || /^[^:]+:[^:]+$/.test(text)) return text;
    throw new FlagValueError("expected a digest such as sha256:HEX");
  },
});

export const credsFlag = stringFlag(
  "creds",
  "The registry's USER:PASSWORD, or a bearer token, in place of Docker's logins.",
  { secret: true },
);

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
export const sourceFlags = {
  version: versionFlag,
  digest: digestFlag,
  creds: credsFlag,
  ...verifyFlags,
};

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
export function moduleLocation(
  url: string,
  flags: Partial<FlagValues<typeof sourceFlags>>,
): ModuleLocation {
  if (url.startsWith("oci://")) refuseLoginInUrl(url);
  return {
    url,
    ...parseVersionChoice(flags.version ?? ""),
    digest: flags.digest || undefined,
    creds: flags.creds || undefined,
    verify: verifyOptions(flags),
  };
}
