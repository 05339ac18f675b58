import { dig, isObject } from "../base/data/json.js";
import type { KubeObject } from "../base/data/object.js";
import type { CrdVersion } from "./crd.js";
import { decodeResource } from "./decode.js";
import { checkUniqueItems } from "./list-types.js";
import { checkIdentity, objectMetaSchema } from "./object-meta.js";
import { checkSchema, type SchemaFinding } from "./openapi.js";
import type { Schema } from "./schema.js";
import type { Finding, Verdict } from "./verdict.js";
import { descendantsOf, fieldPath, type Node } from "./walk.js";

/** The checks of the API server when it creates a custom resource, in its order. */
export async function checkResource(
  object: KubeObject,
  version: CrdVersion,
  schema: Schema,
): Promise<Pick<Verdict, "violations" | "warnings">> {
  const { value, unknown, nulls } = decodeResource(object, schema);
  if (version.hasStatus) delete value.status;
  const root = { value, schema, path: "" };
  const nodes = descendantsOf(root);
  const found: SchemaFinding[] = [
    ...unknown,
    ...checkSchema(root),
    ...version.replicaPaths.flatMap((path) => checkReplicas(root, path)),
    ...nodes.filter((node) => node === root || node.schema.embedded).flatMap(checkMetadata),
    ...nodes.flatMap(checkUniqueItems),
  ];
  const violations = distinct(found);
  const warnings = nulls.map(warnOfNull);
  const ruled = nodes.filter((node) => node.schema.rules?.length && node.value !== null);
  if (ruled.length === 0 || found.some(({ blocking }) => blocking)) return { violations, warnings };
  const { checkRules } = await import("./rules.js");
  const results = checkRules(ruled);
  return {
    violations: [...violations, ...results.violations],
    warnings: [...warnings, ...results.warnings],
  };
}

function checkMetadata({ value, path }: Node): SchemaFinding[] {
  if (!isObject(value)) return [];
  const at = fieldPath(path, "metadata");
  const types = checkSchema({ value: value.metadata ?? null, schema: objectMetaSchema, path: at });
  return types.length > 0 ? types : checkIdentity(value, path);
}

function checkReplicas({ value }: Node, path: string): Finding[] {
  const count = dig(value, ...path.split(".").slice(1));
  if (count === undefined) return [];
  const schema: Schema = { type: "integer", format: "int32", minimum: 0 };
  return checkSchema({ value: count, schema, path: path.slice(1) });
}

function warnOfNull(path: string): Finding {
  const message = "is null, which kubectl create drops but server-side apply refuses";
  return { path, message, fix: "leave the field out" };
}

function distinct(findings: readonly Finding[]): Finding[] {
  const entries = findings.map(({ path, message, fix }): [string, Finding] => [
    `${path}\n${message}`,
    fix ? { path, message, fix } : { path, message },
  ]);
  return [...new Map(entries).values()];
}
