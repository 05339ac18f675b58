import semver from "semver";
import { UserError } from "../base/errors.js";
import { nearestVersions, parseRange } from "../oci/versions.js";

/** Highest first. Charts' versions may start with `v`, or be short. */
export function sortChartVersions(versions: readonly string[]): string[] {
  return versions
    .flatMap((text) => {
      const parsed = /^v?\d/.test(text) && semver.coerce(text, { includePrerelease: true });
      return parsed ? [{ text, parsed }] : [];
    })
    .sort((a, b) => semver.compareBuild(b.parsed, a.parsed))
    .map(({ text }) => text);
}

/** The version that is written as `wanted`, else the highest that fits it, by default a stable one. */
export function chooseVersion(
  versions: readonly string[],
  wanted: string | undefined,
  name: string,
) {
  if (wanted && versions.includes(wanted)) return wanted;
  const range = wanted && wanted !== "latest" ? wanted : undefined;
  const chosen = sortChartVersions(versions).find(parseRange(range ?? "*"));
  if (chosen) return chosen;
  const near = nearestVersions(
    range ?? "",
    versions.map((it) => it.replace(/^v/, "")),
  );
  throw new UserError({
    code: "CHART_NOT_FOUND",
    message: range ? `no version of ${name} fits ${range}` : `${name} has no stable version`,
    fix: near.length > 0 ? `the nearest versions are ${near.join(", ")}` : "check the address",
  });
}
