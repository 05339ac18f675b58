import { dig, isObject, type Json } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { digestHex, digestOf } from "../digest.js";
import { isHost, isRepositoryPath, type Repository } from "../reference.js";

const centralRegistry = "registry.cue.works";
const encodings = ["path", "hashAsRepo", "hashAsTag"];

/** Where the CUE modules under one path prefix are. The prefix of the catch-all is empty. */
export interface Route {
  prefix: string;
  /** Undefined for the registry `none`. */
  host: string | undefined;
  repository: string;
  plainHttp: boolean;
  pathEncoding: string;
  prefixForTags: string;
  stripPrefix: boolean;
}

/** Reads the list form of `CUE_REGISTRY`: `PREFIX=HOST/PATH+insecure,HOST`. */
export function parseRouteList(text: string): Route[] {
  const routes = (text ? text.split(",") : []).map((part) => {
    const equals = part.indexOf("=");
    if (equals === 0) throw invalid("a module prefix is empty");
    return parseRoute(part.slice(0, Math.max(equals, 0)), { registry: part.slice(equals + 1) });
  });
  const prefixes = routes.map(({ prefix }) => prefix);
  const twice = prefixes.find((prefix, index) => prefixes.indexOf(prefix) < index);
  if (twice !== undefined) throw invalid(`it has two registries for ${twice || "all modules"}`);
  return routes;
}

/** Reads the evaluated CUE of `file:` and `inline:`. */
export function parseRouteConfig(config: Json): Route[] {
  checkFields(config, ["moduleRegistries", "defaultRegistry"]);
  const [byPrefix = {}, rest] = [dig(config, "moduleRegistries"), dig(config, "defaultRegistry")];
  if (!isObject(byPrefix)) throw invalid("moduleRegistries is not a struct");
  const entries = [...Object.entries(byPrefix), ...(rest ? [["", rest] as const] : [])];
  return entries.map(([prefix, settings]) => parseRoute(prefix, settings));
}

function parseRoute(prefix: string, settings: Json | undefined): Route {
  checkFields(settings, ["registry", "pathEncoding", "prefixForTags", "stripPrefix"]);
  const text = (field: string, initial = "") => {
    const value = dig(settings, field) ?? initial;
    if (typeof value === "string") return value;
    throw invalid(`${field} is not a string`);
  };
  const registry = text("registry");
  // It is not shown, because it may hold a password.
  if (registry.includes("@")) throw invalid("a registry cannot have a login or a digest");
  const [, host = "", repository = "", security] =
    /^([^/+]*)(?:\/([^+]+))?(?:\+(secure|insecure))?$/.exec(registry) ?? [];
  if (!isHost(host) || !isRepositoryPath(`${repository || "any"}/name`)) {
    throw invalid(`${JSON.stringify(registry)} is not HOST[:PORT][/PATH][+insecure]`);
  }
  const pathEncoding = text("pathEncoding", "path");
  if (!encodings.includes(pathEncoding)) throw invalid(`unknown pathEncoding ${pathEncoding}`);
  const stripPrefix = dig(settings, "stripPrefix") === true;
  if ((stripPrefix || pathEncoding !== "path") && !repository) {
    throw invalid(`${registry} needs a repository for its pathEncoding or stripPrefix`);
  }
  const local = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(host);
  return {
    prefix,
    host: registry === "none" ? undefined : host,
    repository,
    plainHttp: security ? security === "insecure" : local,
    pathEncoding,
    prefixForTags: text("prefixForTags"),
    stripPrefix,
  };
}

function checkFields(struct: Json | undefined, known: readonly string[]): void {
  if (!isObject(struct)) throw invalid(`expected a struct with ${known.join(", ")}`);
  const unknown = Object.keys(struct).find((field) => !known.includes(field));
  if (unknown !== undefined) throw invalid(`the field ${unknown} is not allowed`);
}

export interface CueModuleLocation {
  repository: Repository;
  tag: string;
  plainHttp: boolean;
}

/** `path` has no major version. Undefined if its registry is `none`. */
export function locateCueModule(
  routes: readonly Route[],
  path: string,
  version: string,
): CueModuleLocation | undefined {
  const [route = parseRoute("", { registry: centralRegistry })] = routes
    .filter(({ prefix }) => prefix === "" || `${path}/`.startsWith(`${prefix}/`))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  const { host, pathEncoding, plainHttp } = route;
  if (host === undefined) return undefined;
  const hash = digestHex(digestOf(path));
  const own = route.stripPrefix ? path.slice(route.prefix.length) : path;
  const suffix = pathEncoding === "path" ? own : pathEncoding === "hashAsRepo" ? hash : "";
  const segments = `${route.repository}/${suffix}`.split("/").filter(Boolean);
  const tag = `${route.prefixForTags}${pathEncoding === "hashAsTag" ? `${hash}-` : ""}${version}`;
  return { repository: { host, path: segments.join("/") }, tag, plainHttp };
}

function invalid(reason: string): UserError {
  const fix = '"cue help registryconfig" describes its forms';
  return new UserError({ code: "CUE_REGISTRY", message: `invalid CUE_REGISTRY: ${reason}`, fix });
}
