import { readFileSync } from "node:fs";
import { once } from "../../base/concurrency.js";
import type { Json } from "../../base/data/json.js";
import { shippedPath } from "../../base/package.js";

export interface ListShape {
  list: Shape;
  /** The fields that tell its items apart, each with its default. */
  keys?: Record<string, Json>;
  set?: true;
}

/** A string names a scalar, such as `int32` or `quantity`, or a struct, such as `core.Container`. */
export type Shape = string | ListShape | { map: Shape } | { enum: string[] };

export interface StructType {
  fields: Record<string, Shape>;
  required?: string[];
}

interface BuiltInKinds {
  /** The name of each kind's struct, by API version and kind. Only stable versions are listed. */
  kinds: Map<string, Map<string, string>>;
  types: Map<string, StructType>;
}

/** What scripts/schemas/openapi.mjs has kept of Kubernetes' OpenAPI documents. */
export const builtInKinds = once((): BuiltInKinds => {
  const data = JSON.parse(
    readFileSync(shippedPath("schemas", "openapi", "kinds.json"), "utf8"),
  ) as {
    kinds: Record<string, Record<string, string>>;
    types: Record<string, StructType>;
  };
  const kinds = Object.entries(data.kinds).map(
    ([apiVersion, structs]) => [apiVersion, new Map(Object.entries(structs))] as const,
  );
  return { kinds: new Map(kinds), types: new Map(Object.entries(data.types)) };
});
