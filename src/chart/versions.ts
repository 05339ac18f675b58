import { UserError } from "../base/errors.js";
import { nearestVersions, parseRange, parseVersion } from "../oci/versions.js";

/** Highest first. Builds of one version keep their order, because Helm takes the first. */
export function sortChartVersions(versions: readonly string[]): string[] {
  return versions
    .flatMap((text) => {
      const parsed = parseVersion(text);
      return parsed ? [{ text, parsed }] : [];
    })
    .sort((a, b) => b.parsed.compare(a.parsed))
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
    versions.map((it) => parseVersion(it)?.raw ?? it),
  );
  throw new UserError({
    code: "CHART_NOT_FOUND",
    message: range ? `no version of ${name} fits ${range}` : `${name} has no stable version`,
    fix: near.length > 0 ? `the nearest versions are ${near.join(", ")}` : "check the address",
  });
}
