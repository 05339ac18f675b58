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

/** As Helm reads a version: it may be short, start with `v`, and have leading zeros. */
export function parseVersion(text: string): semver.SemVer | undefined {
  const [, major, minor = 0, patch = 0, rest = ""] =
    /^v?(\d+)(?:\.(\d+))?(?:\.(\d+))?([-+]\S+)?$/.exec(text) ?? [];
  return semver.parse([major, minor, patch].map(Number).join(".") + rest) ?? undefined;
}

export function isPrerelease(version: string): boolean {
  return Boolean(parseVersion(version)?.prerelease.length);
}

/** False if either is no version. */
export function isOlder(version: string, other: string): boolean {
  const [a, b] = [version, other].map(parseVersion);
  return Boolean(a && b && a.compare(b) < 0);
}

/**
 * A test for a range, as Helm and Go Timoni read it; npm differs in pre-releases and short bounds.
 * A pre-release fits only an alternative that names one.
 */
export function parseRange(text: string): (tag: string) => boolean {
  const alternatives = text.split("||").map((alternative) => {
    const terms = alternative
      .replace(/([^\s,]+)\s+-\s+/g, ">=$1 <=")
      .replace(/=([<>])/g, "$1=")
      .replace(/([<>=!^~])\s+/g, "$1")
      .trim()
      .split(/[\s,]+/);
    return terms.map((term) => parseTerm(term, text));
  });
  return (tag) => {
    const version = parseVersion(tag);
    return alternatives.some(
      (terms) =>
        version &&
        (version.prerelease.length === 0 || terms.some(({ early }) => early)) &&
        terms.every(({ test }) => test(version)),
    );
  };
}

function parseTerm(term: string, range: string) {
  const [, operator = "", core = "", rest = ""] =
    /^([<>]=?|!?=|~|\^|)(?:(?<=~)>)?v?((?:\d+|[x*])(?:\.(?:\d+|[x*])){0,2})([-+].+)?$/i.exec(
      term,
    ) ?? [];
  // The numbers before the first wildcard.
  const given = (core.replace(/[x*].*/i, "").match(/\d+/g) ?? []).map(Number);
  const bound = core && parseVersion((given.join(".") || "0") + rest);
  if (!bound) {
    throw new UserError({
      code: "VERSION_RANGE",
      message: `invalid version range ${JSON.stringify(range)}`,
      fix: 'write one such as ^1.2, 1.x or ">=1.0.0 <2.0.0"',
    });
  }
  const test = (version: semver.SemVer) => {
    const order = version.compare(bound);
    const numbers = [version.major, version.minor, version.patch];
    const shares = (count: number) => given.slice(0, count).every((it, at) => it === numbers[at]);
    // A short bound stands for all the versions that start with it.
    const named = given.length === 3 ? order === 0 : shares(3);
    if (operator === "<") return order < 0;
    if (operator === "<=") return order < 0 || named;
    if (operator === ">") return order > 0 && !named;
    if (operator === "!=") return !named;
    if (order < 0 || operator === ">=") return order >= 0;
    if (operator === "^") return shares(given.findIndex(Boolean) + 1 || 3);
    return operator === "~" ? shares(2) : named;
  };
  return { test, early: bound.prerelease.length > 0 };
}

/** The published versions around `wanted`, highest first; the newest ones if it names none. */
export function nearestVersions(wanted: string, tags: readonly string[], count = 4): string[] {
  const versions = sortVersions(tags);
  const pivot = parseVersion(wanted) ?? semver.coerce(wanted);
  const above = pivot ? versions.filter((version) => semver.gt(version, pivot)).length : 0;
  const start = Math.max(0, Math.min(above - Math.floor(count / 2), versions.length - count));
  return versions.slice(start, start + count);
}
