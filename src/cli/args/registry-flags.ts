import type { SignOptions } from "../../oci/signing/cosign.js";
import { usageError } from "./command.js";
import {
  boolFlag,
  choiceFlag,
  type Flag,
  FlagValueError,
  type FlagValues,
  intFlag,
  multiFlag,
  stringFlag,
} from "./flags.js";
import { credsFlag } from "./source-flags.js";

export const resultFlag = choiceFlag("output", "Print the result in this format.", {
  short: "o",
  choices: ["yaml", "json"],
  initial: undefined,
});

const annotationFlag: Flag<Record<string, string>> = {
  name: "annotation",
  short: "a",
  help: "An annotation for the manifest; repeatable.",
  placeholder: "key=value",
  initial: {},
  read(text, earlier) {
    const equals = text.indexOf("=");
    if (equals < 0) throw new FlagValueError("must be in the format key=value");
    return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
  },
};

export const packFlags = {
  annotations: annotationFlag,
  resolveSymlinks: boolFlag("resolve-symlinks", "Pack what symbolic links point to."),
};

export const filesFlags = {
  ...packFlags,
  path: stringFlag("filepath", "The directory or file to pack.", {
    short: "f",
    initial: ".",
    placeholder: "path",
  }),
  contentType: stringFlag("content-type", "What the files are.", { initial: "generic" }),
};

export function tagFlag(help: string): Flag<string[]> {
  return multiFlag("tag", `${help}; repeatable.`, { short: "t" });
}

export function requireTags(tags: readonly string[]): void {
  if (tags.length === 0) throw usageError("at least one tag is required", "pass --tag");
}

export function releaseFlag(help: string): Flag<string> {
  return stringFlag("version", help, { short: "v" });
}

export const layoutFlags = {
  output: stringFlag("output", "Where to write the artifact. It must not exist.", {
    short: "o",
    placeholder: "path",
  }),
  format: choiceFlag("format", "One tar file, or a directory.", {
    choices: ["oci-archive", "oci-layout"],
    initial: "oci-archive",
  }),
};

export function requireOutput(output: string): string {
  if (output === "") throw usageError("output path is required", "pass --output");
  return output;
}

export const pushFlags = {
  output: resultFlag,
  creds: credsFlag,
  sign: stringFlag("sign", "Sign the artifact before it is tagged.", { placeholder: "cosign" }),
  cosignKey: stringFlag("cosign-key", "The private key to sign with; keyless without one."),
};

export function signOptions(flags: FlagValues<typeof pushFlags>): SignOptions | undefined {
  const { sign, cosignKey } = flags;
  if (sign === "cosign") return { key: cosignKey };
  if (sign) throw usageError(`signer not supported: ${sign}`, "use --sign cosign");
  if (cosignKey) throw usageError("--cosign-key requires --sign", "add --sign cosign");
  return undefined;
}

export const listFlags = {
  withDigest: boolFlag("with-digest", "Look up each digest.", { initial: true }),
  limit: intFlag("limit", "The most to show besides latest; 0 for all.", { initial: 100, min: 0 }),
  output: resultFlag,
  creds: credsFlag,
};
