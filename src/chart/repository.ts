import { notice } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { resultCacheEntry } from "../base/fs/result-cache.js";
import { limits } from "../base/limits.js";
import { nearest } from "../base/suggest.js";
import type { RenderContext } from "../engine/context.js";
import type { SourceLocation } from "../module/types.js";
import { checkPin, digestOf, isDigest } from "../oci/digest.js";
import { openBlobCache } from "../oci/registry/blob-cache.js";
import {
  authorizationOf,
  credsIn,
  download,
  parseAddress,
  type ServerAccess,
  shownAddress,
} from "./download.js";
import { readChartArchive } from "./files.js";
import { chartAddress, helmRepositories } from "./helm-config.js";
import { type IndexEntry, readIndex } from "./index-file.js";
import type { FetchedChart } from "./types.js";
import { chooseVersion } from "./versions.js";

/** A run reads each index once, however many charts it takes from it. */
const indexesInRun = () => new Map<string, Promise<string>>();

type Address = Pick<SourceLocation, "url" | "creds" | "passCredentials" | "savedAs">;

/** Where a chart's index is and how to reach it, by the address and by what "helm repo add" has stored. */
async function locate(location: Address, context: RenderContext) {
  const { url: address, creds, passCredentials, savedAs } = location;
  const url = parseAddress(address.replace(/^helm\+/, ""));
  url.pathname = url.pathname.replace(/\/+$/, "");
  const [chart = "", name] = [url.pathname.split("/").at(-1), `helm+${shownAddress(url)}`];
  if (!chart) {
    const fix = "write it as helm+https://REPOSITORY/CHART";
    throw new UserError({ code: "USAGE", message: `${name} names no chart`, fix });
  }
  const saved = (await helmRepositories(context)).flatMap((it) => {
    const own = URL.canParse(it.url) && new URL(chartAddress(it.url, chart).replace("helm+", ""));
    return own && shownAddress(own) === shownAddress(url) ? { ...it, own } : [];
  });
  const entry = saved.find((it) => (savedAs ? it.name === savedAs : it.creds)) ?? saved[0];
  const index = new URL(`index.yaml${url.search || (entry?.own.search ?? "")}`, url);
  const login = creds ?? credsIn(url) ?? entry?.creds ?? (entry && credsIn(entry.own));
  const access: ServerAccess = {
    origin: url.origin,
    passed: passCredentials || entry?.passCredentials,
    authorization: authorizationOf(login, context),
    tls: await entry?.tls(),
  };
  return { chart, name, index, access };
}

/** What the index lists for `helm+https://REPOSITORY/CHART`. */
export async function listChart(location: Address, context: RenderContext): Promise<IndexEntry[]> {
  const { chart, index, access } = await locate(location, context);
  const indexes = context.scope.shared(indexesInRun);
  // A server may show each login another index.
  const key = `${index.href} ${access.authorization}`;
  const text =
    indexes.get(key) ?? download(index, { access, limit: limits.replyBytes }, context).then(String);
  indexes.set(key, text);
  const { entries, names } = readIndex(await text, chart, shownAddress(index));
  if (entries.length > 0) return entries;
  const guess = nearest(chart, names);
  throw new UserError({
    code: "CHART_NOT_FOUND",
    message: `${shownAddress(index)} lists no chart named ${chart}`,
    fix: guess ? `did you mean ${guess}?` : `it has ${names.slice(0, 10).join(", ") || "none"}`,
  });
}

/**
 * Fetches a chart from a repository. Its digest is that of its archive. With `fixed`, as for a
 * subchart's exact version, what that version was when it was last fetched is taken unasked.
 */
export async function fetchFromRepository(
  location: SourceLocation & { fixed?: boolean },
  context: RenderContext,
): Promise<FetchedChart> {
  const { name, index, access } = await locate(location, context);
  const cache = openBlobCache(context.cacheDir, "layers");
  const wanted = location.range ?? (location.version || undefined);
  const open = async (archive: Buffer, digest: string) => {
    const files = await readChartArchive(archive, name, context);
    return { files, label: name, repository: name, digest, archive };
  };
  const memo = location.fixed ? resultCacheEntry(["chart", name, wanted], context) : undefined;
  const pin = location.locked ? location.expected : wanted ? memo?.read() : location.digest;
  const pinned = isDigest(pin) && cache.read(pin);
  if (pinned && isDigest(pin)) return open(pinned, pin);

  const entries = await listChart(location, context);
  const byDigest =
    !wanted && location.digest && entries.find((it) => it.digest === location.digest);
  const versions = entries.map((it) => it.version);
  const version = byDigest ? byDigest.version : chooseVersion(versions, wanted, name);
  if (version !== wanted) context.emit(notice(`chose version ${version} of ${name}`));
  const entry = entries.find((it) => it.version === version) as IndexEntry;
  if (entry.url.startsWith("oci://")) {
    const { fetchTagged } = await import("./registry.js");
    const chart = await fetchTagged(entry.url, context);
    checkPin(name, chart.digest, location.digest);
    return { ...chart, label: name, repository: name };
  }
  const cached = entry.digest ? cache.read(entry.digest) : undefined;
  const url = parseAddress(entry.url, index);
  // As in Helm, an archive that the index names by a relative path gets the repository's query.
  if (!URL.canParse(entry.url) && url.origin === index.origin) url.search ||= index.search;
  const archive = cached ?? (await download(url, { access, limit: limits.sourceBytes }, context));
  const digest = digestOf(archive);
  if (entry.digest && entry.digest !== digest) {
    throw new UserError({
      code: "DIGEST_MISMATCH",
      message: `the archive of ${name} ${version} has the digest ${digest}, but the index says ${entry.digest}`,
      fix: "try again, and then tell the repository's owner",
    });
  }
  checkPin(name, digest, location.digest);
  const chart = await open(archive, digest);
  if (!cached) cache.write(digest, archive);
  memo?.write(digest);
  return chart;
}
