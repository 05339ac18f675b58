import { atom, call, chain, type Code, cue, list, unary } from "../cue/code.js";
import { quoted } from "../cue/literal.js";
import { isPlainLabel, Names } from "../cue/names.js";
import { refuse } from "../refusals.js";
import type { Shape } from "./schema.js";
import { constant, type Constant } from "./value.js";

const lengthValidators: Partial<Record<Shape["kind"], string>> = {
  string: "strings.%Runes",
  list: "list.%Items",
  map: "struct.%Fields",
};

/** The CUE constraints for a value's named validations, besides `not_null` and `one_not_null`. */
export function constraintsOf({ rules, kind, at }: Shape): Code[] {
  return [...rules].flatMap(([name, limit]): Code[] => {
    if (name === "not_null" || name === "one_not_null") return [];
    if (name === "min" || name === "max") {
      return [unary(name === "min" ? ">=" : "<=", constant(limit).code)];
    }
    if (name === "one_of" && Array.isArray(limit) && limit.length > 0) {
      return [
        chain(
          limit.map((choice) => constant(choice).code),
          "|",
        ),
      ];
    }
    const validator = lengthValidators[kind];
    if (!/^m(in|ax)_len$/.test(name) || !validator || typeof limit !== "bigint") {
      return refuse(at, `the validation ${name}= on a value of type ${kind}`);
    }
    return [call(validator.replace("%", name === "min_len" ? "Min" : "Max"), atom(String(limit)))];
  });
}

function exclusiveKeys({ rules, fields }: Shape): string[] {
  const rule = rules.get("one_not_null");
  return Array.isArray(rule) ? rule.map(String) : rule ? [...fields.keys()] : [];
}

/** The hidden field with which a map checks `one_not_null`. */
export function exclusiveCheck(shape: Shape): Code[] {
  const keys = exclusiveKeys(shape);
  if (keys.length === 0) return [];
  const reserved = Names.forIdentifiers();
  const odd = keys.find((key) => !isPlainLabel(key) || reserved.has(key) || !shape.fields.has(key));
  if (odd) refuse(shape.at, `one_not_null= over the key ${JSON.stringify(odd)}`);
  const count = cue`len([for _one in ${list(keys.map((key) => atom(key)))} if _one != null {_one}])`;
  const message = quoted(`exactly one of ${keys.join(", ")} must be set`);
  return [cue`_oneNotNull: 1 & ${count} | error(${message})`];
}

function sizeOf(value: Constant): number {
  if (typeof value === "string") return [...value].length;
  return Array.isArray(value) ? value.length : value instanceof Map ? value.size : 0;
}

/** Whether a value passes the validations. A default that does not makes the value required. */
export function passes({ rules }: Shape, value: Constant): boolean {
  if (value === null) return rules.get("not_null") !== true;
  const { text } = constant(value).code;
  return [...rules].every(([name, limit]) => {
    if (limit === null) return true;
    if (name === "one_of") return [limit].flat().some((one) => constant(one).code.text === text);
    if (name === "min_len") return sizeOf(value) >= Number(limit);
    if (name === "max_len") return sizeOf(value) <= Number(limit);
    return name === "min" ? value >= limit : name !== "max" || value <= limit;
  });
}

/** A value that passes the validations, for debug_values.cue. */
export function exampleOf(shape: Shape): Constant {
  const { rules, kind, item, example } = shape;
  const [choice] = [rules.get("one_of") ?? []].flat();
  const given = example ?? choice ?? rules.get("min") ?? rules.get("max");
  if (given !== undefined) return given;
  const least = Math.min(Number(rules.get("min_len") ?? 0), 1000);
  if (kind === "map") {
    const [chosen] = exclusiveKeys(shape);
    const needed = [...shape.fields].filter(
      ([key, field]) => key === chosen || !passes(field, field.initial),
    );
    return new Map(needed.map(([key, field]) => [key, exampleOf(field)]));
  }
  if (item) return Array.from({ length: least }, () => exampleOf(item));
  if (kind === "int" || kind === "float") return 1n;
  if (kind === "bool") return true;
  return "example".padEnd(least, "e").slice(0, Number(rules.get("max_len") ?? 1000));
}

/** The key to give a value, if the map's defaults leave all of its exclusive keys null. */
export function unsetExclusiveKey(shape: Shape, value: ReadonlyMap<string, Constant>) {
  const keys = exclusiveKeys(shape);
  return keys.every((key) => value.get(key) === null) ? keys[0] : undefined;
}
