import type { BuildRequest } from "../../actions/build.js";
import { refuseLoginInUrl } from "../../base/net/url-login.js";
import type { SourceLocation } from "../../module/types.js";
import type { VerifyOptions } from "../../oci/signing/cosign.js";
import { parseVersionChoice } from "../../oci/version-choice.js";
import { sourceTypes } from "../../render/types.js";
import type { Host } from "../host.js";
import { usageError } from "./command.js";
import {
  boolFlag,
  choiceFlag,
  customFlag,
  FlagValueError,
  type FlagValues,
  listFlag,
  multiFlag,
  stringFlag,
} from "./flags.js";
import { valuesFlags, valuesInput } from "./values-flags.js";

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
    verify: verifyOptions(flags),
  };
}

export const packageFlag = stringFlag("package", "The module's CUE package.", {
  short: "p",
  initial: "main",
});

const typeFlag = choiceFlag("type", "What kind of source MODULE is.", {
  choices: sourceTypes,
  initial: undefined,
  shownDefault: "what its content says",
});

export const chartFlags = {
  apiVersions: listFlag("api-versions", "Further entries for a chart's .Capabilities.APIVersions."),
  skipCrds: boolFlag("skip-crds", "Leave out the objects of a chart's crds/ folder."),
};

export const regenerateRandomFlag = boolFlag(
  "regenerate-random",
  "Draw a chart's random values anew, in place of those that the instance remembers.",
);

export const fromHelmFlag = boolFlag(
  "from-helm",
  "Take over the Helm release of the same name, with its values.",
);

/** The flags of a command that renders a MODULE. */
export const moduleFlags = {
  ...sourceFlags,
  type: typeFlag,
  package: packageFlag,
  ...chartFlags,
  ...valuesFlags,
};

type Wanted = {
  name: string;
  url: string;
  flags: FlagValues<typeof moduleFlags> & { regenerateRandom?: boolean; fromHelm?: boolean };
};

export function buildRequest({ name, url, flags }: Wanted, host: Host): BuildRequest {
  const { type, apiVersions, skipCrds, regenerateRandom, fromHelm } = flags;
  const source = {
    ...sourceLocation(url, flags),
    package: flags.package,
    type,
    apiVersions,
    skipCrds,
    regenerateRandom,
    fromHelm,
  };
  return { name, namespace: host.globals.namespace, source, values: valuesInput(flags, host) };
}

export const patchFlag = multiFlag("patch", "A file of patches for the objects; repeatable.", {
  placeholder: "file",
});

export const regenerateFlag = multiFlag(
  "regenerate",
  "Give a generated value a new one; repeatable.",
  {
    placeholder: "name",
  },
);

export const validateFlag = boolFlag(
  "validate",
  "Check custom resources against the schemas and CEL rules of their CRDs.",
  { initial: true },
);

export const maskSecretsFlag = boolFlag(
  "mask-secrets",
  "Print *** for the data of Secrets, and for what is made from secret values.",
);
