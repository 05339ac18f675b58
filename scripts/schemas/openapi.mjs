// Regenerates schemas/openapi from the OpenAPI documents of the Kubernetes release below. Needs Go.
// src/validate/builtin/kinds.ts describes the result.
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const release = "v1.37.3";
const checksum = "h1:pdZOIMZqh0tZRW6V/fkDfxMQqRdYKWM/IN5E26rfIk8=";

const target = fileURLToPath(new URL("../../schemas/openapi", import.meta.url));
const args = ["mod", "download", "-json", `k8s.io/kubernetes@${release}`];
const { Dir, Sum } = JSON.parse(execFileSync("go", args, { cwd: tmpdir(), encoding: "utf8" }));
if (Sum !== checksum) throw new Error(`k8s.io/kubernetes ${release} has the checksum ${Sum}`);
const read = (...path) => fs.readFileSync(join(Dir, ...path), "utf8");

/** Alpha and beta versions are left out: their fields change from one release to the next. */
const documents = fs
  .readdirSync(join(Dir, "api/openapi-spec/v3"))
  .filter((file) => /^apis?__(.*__)?v\d_openapi\.json$/.test(file))
  .map((file) => JSON.parse(read("api/openapi-spec/v3", file)));
const schemas = Object.assign({}, ...documents.map(({ components }) => components.schemas));

/** The published documents have no enums, but the code that the server makes them from does. */
function readEnums() {
  const enums = new Map();
  let type, field;
  for (const line of read("pkg/generated/openapi/zz_generated.openapi.go").split("\n")) {
    type = /^func schema_(?:k8sio_api|pkg_apis)_(\w+)\(/.exec(line)?.[1] ?? type;
    field = /^\t{5}"([\w$-]+)": \{/.exec(line)?.[1] ?? field;
    const choices = /^\s+Enum: +\[\]interface\{\}\{(.*)\},$/.exec(line)?.[1];
    if (choices) enums.set(`${type}.${field}`, JSON.parse(`[${choices}]`));
  }
  return enums;
}

const enums = readEnums();
const scalars = { Quantity: "quantity", IntOrString: "int-or-string", Time: "time" };
const types = {};

/** `io.k8s.api.core.v1.Pod` is `core.Pod`, and a type of `autoscaling.v2` keeps its version. */
function addType(fullName) {
  const [group, version, kind] = fullName.split(".").slice(-3);
  const { properties, required, "x-kubernetes-group-version-kind": isKind } = schemas[fullName];
  if (!properties) return scalars[kind] ?? "any";
  const name = version === "v1" ? `${group}.${kind}` : `${group}.${version}.${kind}`;
  if (types[name]) return name;
  const fields = {};
  types[name] = { fields, required };
  for (const [field, schema] of Object.entries(properties)) {
    const choices = enums.get(`${group}_${version}_${kind}.${field}`);
    // Creating an object ignores its status.
    fields[field] = isKind && field === "status" ? "any" : shapeOf(schema, choices);
  }
  return name;
}

const referenceOf = (schema) => (schema.$ref ?? schema.allOf?.[0].$ref)?.split("/").pop();

function shapeOf(schema, choices) {
  const { type, format, items, additionalProperties } = schema;
  if (referenceOf(schema)) return addType(referenceOf(schema));
  if (type === "array") {
    const listType = schema["x-kubernetes-list-type"];
    const keys = schema["x-kubernetes-list-map-keys"]?.map((key) => [
      key,
      schemas[referenceOf(items)].properties[key].default ?? null,
    ]);
    return {
      list: shapeOf(items, choices),
      keys: listType === "map" ? Object.fromEntries(keys) : undefined,
      set: listType === "set" || undefined,
    };
  }
  if (type === "object") return additionalProperties ? { map: shapeOf(additionalProperties) } : "any";
  if (type === "integer") return format;
  return choices ? { enum: choices } : format === "byte" ? "base64" : type;
}

const kinds = {};
const operations = documents.flatMap(({ paths }) => Object.entries(paths));
for (const [, { patch }] of operations.filter(([path]) => path.endsWith("/{name}"))) {
  if (!patch) continue;
  const { group, version, kind } = patch["x-kubernetes-group-version-kind"];
  const schema = patch.responses[200].content["application/json"].schema;
  const apiVersion = group ? `${group}/${version}` : version;
  kinds[apiVersion] = { ...kinds[apiVersion], [kind]: addType(referenceOf(schema)) };
}

const lines = (table) =>
  Object.keys(table)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${JSON.stringify(table[key])}`)
    .join(",\n");
fs.mkdirSync(target, { recursive: true });
fs.writeFileSync(
  join(target, "kinds.json"),
  `{"kinds":{\n${lines(kinds)}\n},"types":{\n${lines(types)}\n}}\n`,
);
fs.writeFileSync(
  join(target, "NOTICE"),
  `kinds.json was generated from the OpenAPI definitions in ${release} of the Go module
k8s.io/kubernetes. It keeps their types, required fields, enums and list keys.

Copyright The Kubernetes Authors. Licensed under the Apache License, Version 2.0: see
../k8s.io/LICENSE.
`,
);
console.log(`generated ${Object.keys(types).length} types in schemas/openapi`);
