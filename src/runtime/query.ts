import {
  apiVersionOf,
  type KubeObject,
  type ObjectRef,
  splitApiVersion,
} from "../base/data/object.js";
import { type Place, UserError } from "../base/errors.js";
import type { DocumentNode } from "../engine/cue/document.js";
import type { Cluster, KindRef } from "../kube/api/cluster.js";
import { UnknownKindError } from "../kube/api/errors.js";
import { fieldAt, fieldsOf, textAt } from "./nodes.js";

/** Reads one object and makes variables from it. */
export interface Query {
  /** `k8s:APIVERSION:KIND:NAMESPACE:NAME` */
  text: string;
  at?: Place;
  kind: KindRef;
  /** What follows the kind. Only the cluster can tell a namespace from a name with a colon. */
  parts: string[];
  optional: boolean;
  variables: { name: string; expression: string; at?: Place }[];
}

const syntaxFix =
  "write k8s:APIVERSION:KIND:NAMESPACE:NAME, without the namespace for a cluster-scoped object";

export function parseQuery(
  text: string,
  at?: Place,
): Pick<Query, "text" | "at" | "kind" | "parts"> {
  const [scheme, apiVersion, kind, ...parts] = text.split(":");
  if (scheme === "k8s" && apiVersion && kind && parts.at(-1)) {
    return { text, at, kind: { ...splitApiVersion(apiVersion), kind }, parts };
  }
  const reason = scheme === "k8s" ? "invalid number of parts" : "query must start with k8s";
  const message = `invalid query ${JSON.stringify(text)}: ${reason}`;
  throw new UserError({ code: "QUERY", at, message, fix: syntaxFix });
}

/** Reads `{query, for, optional}`, which no schema need have checked. */
export function decodeQuery(node: DocumentNode): Query {
  const expect = (found: DocumentNode | undefined, kind: DocumentNode["kind"], rule: string) => {
    const isFlag = found?.kind !== "literal" || /^(true|false)$/.test(found.text);
    if (!found || (found.kind === kind && isFlag)) return found;
    const message = `values decoding failed: ${rule}`;
    throw new UserError({ code: "QUERY", at: found.at ?? node.at, message });
  };
  expect(node, "struct", 'each entry must be a struct with "query" and "for"');
  const query = expect(fieldAt(node, "query"), "string", "query must be a concrete string");
  const optional = expect(fieldAt(node, "optional"), "literal", "optional must be true or false");
  const wanted = expect(fieldAt(node, "for"), "struct", "for must map names to expressions");
  return {
    ...parseQuery(textAt(query) ?? "", query?.at ?? node.at),
    optional: optional?.kind === "literal" && optional.text === "true",
    variables: fieldsOf(wanted).map(({ name, value }) => {
      expect(value, "string", `the expression of ${name} must be a concrete string`);
      return { name, expression: textAt(value) ?? "", at: value.at };
    }),
  };
}

/** What a query may mean, likeliest first. */
export async function locate(
  { kind, parts, at }: Query,
  cluster: Cluster,
  signal: AbortSignal,
): Promise<[ObjectRef, ...ObjectRef[]]> {
  const resource = await cluster.resource(kind, { signal });
  if (!resource) throw new UnknownKindError(kind, cluster.server);
  const [first = "", ...rest] = parts;
  const named = (namespace: string, name: string[]) => ({
    ...kind,
    namespace,
    name: name.join(":"),
  });
  if (!resource.namespaced) {
    if (first === "") return [named("", rest)];
    // A namespace before the name of such an object has always been ignored.
    return rest.length === 1 ? [named("", parts), named("", rest)] : [named("", parts)];
  }
  if (first !== "" && rest.length > 0) return [named(first, rest)];
  throw new UserError({
    code: "QUERY",
    at,
    message: `a ${kind.kind} is in a namespace, and the query names none`,
    fix: `write k8s:${apiVersionOf(kind)}:${kind.kind}:NAMESPACE:${parts.at(-1)}`,
  });
}

/** The object is undefined if it does not exist. */
export async function fetchQueried(
  query: Query,
  cluster: Cluster,
  signal: AbortSignal,
): Promise<{ ref: ObjectRef; object?: KubeObject }> {
  const refs = await locate(query, cluster, signal);
  for (const ref of refs) {
    const object = await cluster.get(ref, { signal });
    if (object) return { ref, object };
  }
  return { ref: refs[0] };
}

/** Says which query a failure belongs to. */
export function queryError({ at, parts }: Query, error: UserError): UserError {
  const { code, notes, fix } = error;
  const message = `query error for ${parts.at(-1)}: ${error.message}`;
  return new UserError({ code, at, message, notes, fix, cause: error });
}
