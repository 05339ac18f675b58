import semver from "semver";
import { compareText } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { isStrictVersion } from "./version-choice.js";

/** The tags that are strict SemVer, highest first. */
export function sortVersions(tags: readonly string[]): string[] {
  return tags
    .flatMap((tag) => (isStrictVersion(tag) ? (semver.parse(tag) ?? []) : []))
    .sort((a, b) => b.compare(a) || compareText(b.raw, a.raw))
    .map(({ raw }) => raw);
}

export function isPrerelease(version: string): boolean {
  return semver.prerelease(version) !== null;
}

/** False if either is no version. */
export function isOlder(version: string, other: string): boolean {
  return Boolean(semver.valid(version) && semver.valid(other) && semver.lt(version, other));
}

/**
 * A test for a range, in the syntax of npm and of Go's Masterminds/semver. A tag may be short or
 * start with `v`. A pre-release fits only an alternative that names one.
 */
export function parseRange(text: string): (tag: string) => boolean {
  const alternatives = text.split("||").map((alternative) => {
    const terms = alternative
      .replace(/=([<>])/g, "$1=")
      .replace(/([<>=!^~])\s+/g, "$1")
      .split(/[\s,]+/)
      .filter(Boolean);
    const options = { includePrerelease: terms.some((term) => /\d-[\dA-Za-z]/.test(term)) };
    const range = (source: string) => {
      // A pre-release may follow a short version, as in `>=1.2-0`.
      const full = source.replace(/(?<![\w.-])v?\d+(\.\d+)?(?=-\w)/g, padVersion);
      if (terms.length > 0 && semver.validRange(full, options) !== null) {
        return new semver.Range(full, options);
      }
      throw new UserError({
        code: "VERSION_RANGE",
        message: `invalid version range ${JSON.stringify(text)}`,
        fix: 'write one such as ^1.2, 1.x or ">=1.0.0 <2.0.0"',
      });
    };
    const excluded = terms.filter((term) => term.startsWith("!="));
    return {
      within: range(terms.filter((term) => !excluded.includes(term)).join(" ")),
      outside: excluded.map((term) => range(term.slice(2) || term)),
    };
  });
  return (tag) => {
    const version = semver.parse(tag.replace(/^v?\d+(\.\d+)?(?=[-+]|$)/, padVersion));
    if (!version) return false;
    return alternatives.some(
      ({ within, outside }) => within.test(version) && !outside.some((not) => not.test(version)),
    );
  };
}

function padVersion(short: string): string {
  return short.includes(".") ? `${short}.0` : `${short}.0.0`;
}

/** The published versions around `wanted`, highest first; the newest ones if it names none. */
export function nearestVersions(wanted: string, tags: readonly string[], count = 4): string[] {
  const versions = sortVersions(tags);
  const pivot = semver.parse(wanted) ?? semver.coerce(wanted);
  const above = pivot ? versions.filter((version) => semver.gt(version, pivot)).length : 0;
  const start = Math.max(0, Math.min(above - Math.floor(count / 2), versions.length - count));
  return versions.slice(start, start + count);
}
