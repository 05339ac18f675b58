import { type Place, UserError } from "../../base/errors.js";
import type { Traced, TracedModule } from "../../engine/cue/document.js";
import { isTag } from "../../oci/reference.js";
import { isOlder, isPrerelease, parseRange, parseVersion } from "../../oci/versions.js";

export type UpdateLevel = "none" | "patch" | "minor" | "major";

/** What to do with one module reference. */
export type Policy =
  { kind: "semver"; range: string } | { kind: "digest" } | { kind: "skip"; reason: string };

export const skip = (reason: string): Policy => ({ kind: "skip", reason });

/** The attribute decides, and `level` only where there is none. */
export function policyOf({ version, digest }: TracedModule, level: UpdateLevel): Policy {
  const holder = version.policy === undefined ? digest : version;
  const written = holder.policy === undefined ? undefined : parsePolicy(holder.policy, holder.at);
  const pinned = digest.kind !== "absent";
  if (written?.kind === "skip") return written;
  if (!written && level === "none") return skip("it has no update attribute, and --level is none");
  if (version.kind === "absent") {
    if (!pinned) return skip("it has neither a version nor a digest");
    return written?.kind === "semver" ? skip("it has no version to raise") : { kind: "digest" };
  }
  if (!isTag(version.text.replace("+", "_")) || /\.x([.-]|$)/i.test(version.text)) {
    return skip("its version is a range, which is resolved at each run");
  }
  if (written) return written.kind === "digest" && !pinned ? skip("it has no digest") : written;
  if (level === "major") return { kind: "semver", range: "*" };
  const present = /^v?\d+\.\d+\.\d/.test(version.text) && parseVersion(version.text);
  if (!present) return skip(`--level ${level} does not apply to the version ${version.text}`);
  const range = level === "patch" ? `${present.major}.${present.minor}.x` : `${present.major}.x`;
  return { kind: "semver", range };
}

export function parsePolicy(text: string, at?: Place): Policy {
  if (text === "none") return skip("its policy is none");
  if (text === "digest") return { kind: "digest" };
  const range = /^semver:(.*)$/s.exec(text)?.[1]?.trim();
  try {
    if (range) return parseRange(range) && { kind: "semver", range };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
  throw new UserError({
    code: "UPDATE_POLICY",
    at,
    message: `invalid attribute @timoni(update:${text})`,
    fix: "write update:semver:RANGE with a range such as 1.x, update:digest or update:none",
  });
}

/** The first of `versions` that is in range, unless the present one is higher. */
export function chooseVersion(
  { text: present, at }: Pick<Traced, "text" | "at">,
  { range, url, versions }: { range: string; url: string; versions: readonly string[] },
): string {
  const fits = parseRange(range);
  const early = isPrerelease(present);
  const best = versions.find((it) => (early || !isPrerelease(it)) && fits(it.replace(/-.*/, "")));
  // Another build of the present version is no update.
  const stays = versions.includes(present) && !isOlder(present, best ?? "");
  if (best) return stays || isOlder(best, present) ? present : best;
  throw new UserError({
    code: "OCI_NOT_FOUND",
    at,
    message: `no version of ${url} fits ${range}`,
    fix: versions[0] ? `the newest is ${versions[0]}` : "check the repository's name",
  });
}
