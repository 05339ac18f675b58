import parse from "semver/functions/parse.js";
import { comparisons } from "./quantity.js";
import { type Functions, Opaque, opaque, refuse, text } from "./values.js";

/** `loose` drops a leading `v` and leading zeros, and fills in a missing minor or patch. */
function parseVersion(value: unknown, loose: unknown) {
  let written = text(value);
  if (loose) {
    const parts = written.replace(/^v/, "").split(".");
    const core = parts.slice(0, 3).map((part) => part.replace(/^0+(?=\d)/, ""));
    written = [...core, ...["0", "0", "0"].slice(core.length), ...parts.slice(3)].join(".");
  }
  // The library forgives a `v` and spaces, which Kubernetes does not.
  return /^\d\S*$/.test(written) ? parse(written) : null;
}

export const semverFunctions: Functions = {
  isSemver: (value, loose) => parseVersion(value, loose) !== null,
  semver(value, loose) {
    const version = parseVersion(value, loose) ?? refuse("an invalid semantic version");
    return new Opaque("Semver", version.version, {
      ...comparisons((other) => version.compare(opaque(other, "Semver"))),
      major: () => BigInt(version.major),
      minor: () => BigInt(version.minor),
      patch: () => BigInt(version.patch),
    });
  },
};
