import { UserError } from "../../base/errors.js";
import { shownUrl } from "../../base/net/url-login.js";
import { listChart } from "../../chart/repository.js";
import { chooseVersion as fitting, sortChartVersions } from "../../chart/versions.js";
import type { RenderContext } from "../../engine/context.js";
import { chooseVersion } from "./policy.js";
import type { Reference } from "./references.js";

/** The version and the digest that a chart in a repository moves to. */
export async function resolveChart({ policy, users, ...chart }: Reference, context: RenderContext) {
  const [entries, url] = [await listChart(chart, context), shownUrl(chart.url)];
  const versions = sortChartVersions(entries.map((entry) => entry.version));
  const [{ version: present }] = users;
  const version =
    policy.kind === "semver"
      ? chooseVersion(present, { range: policy.range, url, versions })
      : present.text || "latest";
  if (users.every(({ digest }) => digest.kind === "absent")) return { version };
  const chosen = fitting(versions, version, url);
  const digest = entries.find((entry) => entry.version === chosen)?.digest;
  if (digest) return { version, digest };
  throw new UserError({
    code: "CHART_INDEX",
    at: present.at,
    message: `the index of ${url} has no digest for version ${chosen}`,
    fix: 'leave module.digest out, and pin the chart with "timoni bundle lock"',
  });
}
