import { type Json, stringifyJson } from "../../base/data/json.js";
import { nearest } from "../../base/suggest.js";
import { hasFormat } from "../formats.js";
import { type Field, requireDistinct, type Rules } from "./field.js";
import { quantityOf } from "./formats.js";
import { builtInKinds, type ListShape, type Shape, type StructType } from "./kinds.js";

/** OpenAPI calls these required, but the server takes Go's zero value in their place. */
const mayBeLeftOut = new Set([
  "apiextensions.CustomResourceDefinitionVersion.served",
  "apiextensions.CustomResourceDefinitionVersion.storage",
  "batch.PodFailurePolicy.rules",
  "core.Event.involvedObject",
  "core.HTTPHeader.value",
  "core.ISCSIPersistentVolumeSource.lun",
  "core.ISCSIVolumeSource.lun",
  "core.LimitRangeSpec.limits",
  "core.PreferredSchedulingTerm.preference",
  "core.ScaleIOPersistentVolumeSource.secretRef",
  "core.ScaleIOVolumeSource.secretRef",
  "core.SleepAction.seconds",
  "core.Sysctl.value",
  "meta.GroupResource.group",
  "storage.CSIDriver.spec",
  "storage.CSINode.spec",
  "storage.CSINodeSpec.drivers",
  "storage.TokenRequest.audience",
]);

/** Checks a value and all below it against a shape, and runs the rules of each struct met. */
export function checkShape(field: Field, shape: Shape, rules: Rules): void {
  const { value } = field;
  if (value === undefined || value === null) return;
  if (typeof shape === "string") {
    const struct = builtInKinds().types.get(shape);
    if (!struct) checkScalar(field, shape);
    else if (hasType(field, "object")) checkStruct(field, shape, struct, rules);
  } else if ("enum" in shape) {
    if (hasType(field, "string")) field.oneOf(...shape.enum);
  } else if ("map" in shape) {
    if (!hasType(field, "object")) return;
    for (const [, entry] of field.entries()) checkShape(entry, shape.map, rules);
  } else if (hasType(field, "array")) {
    // An item has no default to fall back on, as a field has.
    const isChoice = typeof shape.list === "object" && "enum" in shape.list;
    for (const item of field.items())
      checkShape(isChoice ? item.required() : item, shape.list, rules);
    checkListKeys(field, shape);
  }
}

function checkStruct(struct: Field, name: string, { fields, required }: StructType, rules: Rules) {
  for (const [label, field] of struct.entries()) {
    const shape = Object.hasOwn(fields, label) ? fields[label] : undefined;
    if (shape) checkShape(field, shape, rules);
    else {
      const meant = nearest(label, Object.keys(fields));
      field.refuse("unknown field", meant && `did you mean ${meant}?`);
    }
  }
  // No test here shows which of the device API's required fields the server insists on.
  for (const label of name.startsWith("resource.") ? [] : (required ?? [])) {
    if (!mayBeLeftOut.has(`${name}.${label}`)) struct.get(label).required();
  }
  rules[name]?.(struct);
}

/** Server-side apply merges these lists item by item, so it refuses two that it cannot tell apart. */
function checkListKeys(list: Field, { keys, set }: ListShape): void {
  if (set) requireDistinct(list.items(), "value", ({ value }) => stringifyJson(value ?? null));
  if (!set && !keys) return;
  for (const item of list.items()) if (item.value === null) item.refuse("cannot be null");
  if (!keys) return;
  const keyOf = (item: Field) =>
    stringifyJson(Object.entries(keys).map(([key, preset]) => item.get(key).value ?? preset));
  requireDistinct(list.items(), Object.keys(keys).join(" and "), keyOf);
}

function typeOf(value: Json | undefined): string {
  if (Array.isArray(value)) return "array";
  return typeof value === "bigint" || Number.isInteger(value) ? "integer" : typeof value;
}

function hasType(field: Field, ...wanted: string[]): boolean {
  const type = typeOf(field.value);
  if (wanted.includes(type)) return true;
  const isBare = ["integer", "number", "boolean"].includes(type) && wanted.includes("string");
  const isQuoted = /^(-?\d+|true|false)$/.test(field.text ?? "") && /^(int|bool)/.test(`${wanted}`);
  field.refuse(
    `must be of type ${wanted.join(" or ")}, but is ${type}`,
    isBare ? "put the value in quotes" : isQuoted ? "remove the quotes" : undefined,
  );
  return false;
}

function checkScalar(field: Field, name: string): void {
  switch (name) {
    case "string":
    case "boolean":
      return void hasType(field, name);
    case "int64":
      return void hasType(field, "integer");
    case "int32":
    case "int-or-string":
      if (hasType(field, "integer", ...(name === "int32" ? [] : ["string"]))) {
        field.within(-(2 ** 31), 2 ** 31 - 1);
      }
      return;
    case "quantity":
      if (quantityOf(field) !== undefined) return;
      return void field.refuse(
        "must be a quantity, such as 500m, 2, 512Mi or 1G",
        /^[\d.]+ ?([kmgt]i?b|[kmgt]i|[Kgt])$/i.test(field.text ?? "")
          ? "write the unit as Ki, Mi, Gi or Ti, or as k, M, G or T, with no B and no space"
          : undefined,
      );
    case "time":
      if (!hasType(field, "string") || hasFormat(field.text ?? "", "date-time")) return;
      return void field.refuse("must be a time, such as 2006-01-02T15:04:05Z");
    case "base64": {
      const text = hasType(field, "string") ? field.text?.replace(/[\r\n]/g, "") : undefined;
      if (!text || hasFormat(text, "byte")) return;
      return void field.refuse("must be base64", "encode it; a Secret takes text in stringData");
    }
  }
}
