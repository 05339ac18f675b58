import { RE2JSSyntaxException } from "re2js";
import { dig, isObject } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import { errorMessage } from "../base/errors.js";
import { type CrdVersion, readCrd } from "./crd.js";
import { readCueData } from "./cue-data.js";
import type { CustomKind, VendoredCrd } from "./known-crds.js";
import { checkResource } from "./resource.js";
import { MalformedCrd } from "./schema.js";
import type { Finding, Verdict } from "./verdict.js";

/** Judges the objects of one kind and version. */
export type Checker = (object: KubeObject) => Promise<Omit<Verdict, "object">>;

/** Undefined when no candidate turns out to define the kind. */
export function checkerFor(target: CustomKind): Checker | undefined {
  const served = new Set<string>();
  let reading = "";
  const choose = (versions: CrdVersion[]) => versions.find(({ name }) => name === target.version);
  try {
    for (const object of target.rendered) {
      reading = `the rendered CRD ${object.metadata.name}`;
      const { versions } = readCrd(object);
      for (const { name } of versions.filter((version) => version.served)) served.add(name);
      const version = choose(versions);
      if (version?.served) return schemaChecker(version, reading);
      if (version) return refuseVersion(target, served);
    }
    for (const vendored of target.vendored) {
      reading = `_crd in ${vendored.file}`;
      const version = choose(vendoredVersions(vendored, target));
      if (version) return schemaChecker(version, reading);
    }
  } catch (error) {
    if (!(error instanceof MalformedCrd || error instanceof SyntaxError)) throw error;
    return async () => unchecked(reading, error);
  }
  return target.rendered.length > 0 ? refuseVersion(target, served) : undefined;
}

function vendoredVersions({ text, start }: VendoredCrd, { group, kind }: CustomKind): CrdVersion[] {
  const data = readCueData(text, start);
  const defines =
    dig(data, "spec", "group") === group && dig(data, "spec", "names", "kind") === kind;
  return defines && isObject(data) ? readCrd(data).versions : [];
}

function schemaChecker(version: CrdVersion, origin: string): Checker {
  const schema = version.schema();
  // The cluster may have another release of a vendored CRD, one that does serve the version.
  const unserved: Finding[] = version.served
    ? []
    : [{ path: "apiVersion", message: `${version.name} is not served, says ${origin}` }];
  return async (object) => {
    try {
      const { violations, warnings } = await checkResource(object, version, schema);
      return { customResource: true, violations, warnings: [...unserved, ...warnings] };
    } catch (error) {
      if (error instanceof RE2JSSyntaxException) return unchecked(origin, error);
      throw error;
    }
  };
}

function refuseVersion({ version }: CustomKind, served: ReadonlySet<string>): Checker {
  const violation = {
    path: "apiVersion",
    message: `the rendered CRD does not serve ${version}`,
    fix: served.size > 0 ? `use ${[...served].join(" or ")}` : undefined,
  };
  return async () => ({ customResource: true, violations: [violation], warnings: [] });
}

function unchecked(origin: string, cause: unknown): Omit<Verdict, "object"> {
  const message = `not checked, because ${origin} cannot be read: ${errorMessage(cause)}`;
  const fix = origin.startsWith("_crd") ? 'run "timoni mod vendor crd" again' : "correct the CRD";
  return { customResource: false, violations: [], warnings: [{ path: "", message, fix }] };
}
