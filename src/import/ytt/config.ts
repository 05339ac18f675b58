import {
  atom,
  binary,
  blankLine,
  chain,
  type Code,
  cue,
  operand,
  ref,
  unary,
} from "../cue/code.js";
import { type Field, type Member, struct } from "../cue/struct.js";
import type { Refusals } from "../refusals.js";
import { constraintsOf, exampleOf, exclusiveCheck, passes, unsetExclusiveKey } from "./rules.js";
import { defaultsOf, type Shape } from "./schema.js";
import { anyType, constant, type Constant, type Type } from "./value.js";

/** The type that templates see of a data value with this default. */
export function typeOf(shape: Shape, value: Constant | undefined, isRoot = false): Type {
  const { kind, nullable, item, rules } = shape;
  if (kind === "any") return { ...looseType(value ?? null), ...(isRoot && { loose: undefined }) };
  const fields = [...shape.fields].map(
    ([key, field]) =>
      [key, typeOf(field, value instanceof Map ? value.get(key) : undefined)] as const,
  );
  return {
    kind,
    nullable: nullable && rules.get("not_null") !== true,
    item: item && typeOf(item, undefined),
    ...(kind === "map" && { fields: new Map(fields), unordered: true }),
  };
}

function looseType(value: Constant): Type {
  if (value === null) return anyType;
  const loose = { relied: false };
  if (!(value instanceof Map)) return { kind: constant(value).type.kind, loose };
  const fields = new Map([...value].map(([key, item]) => [key, looseType(item)]));
  return { kind: "map", fields, open: true, unordered: true, loose };
}

const typeNames = { string: "string", int: "int", float: "number", bool: "bool" };

/** What a value without a schema may be, once a template has relied on the kind of its default. */
const reliedTypes: Partial<Record<Type["kind"], string>> = {
  string: "string | int | null",
  int: "int | string | null",
  list: "[...] | null",
};

/** `path` is undefined where no value can be put from outside, as in the items of a list. */
interface Position {
  path: readonly string[] | undefined;
  type: Type | undefined;
}

/** Writes `#Config`, and collects what belongs in the two values files. */
export class ConfigWriter {
  /**
   * Lists of maps. As a default in `#Config`, one would lend its fields to a list that a user
   * gives, wherever the two agree on the rest.
   */
  readonly values = new Map<string, Constant>();
  /** Examples for the values that are required. */
  readonly examples = new Map<string, Constant>();
  readonly required: string[] = [];

  constructor(private readonly refusals: Refusals) {}

  /** Call it after the templates are converted, when it is known what they rely on. */
  write(shape: Shape, defaults: Constant, type: Type): Code {
    const position = { path: [], type };
    if (shape.kind !== "any") return this.map(shape, defaults, position);
    return this.looseMap(defaults instanceof Map ? defaults : new Map(), position);
  }

  private field(shape: Shape, value: Constant, position: Position): Omit<Field, "key"> {
    const { kind, item, rules, about: comment } = shape;
    const constraints = this.refusals.attempt(() => constraintsOf(shape)) ?? [];
    const isRequired = !passes(shape, value);
    if (isRequired) this.require(position, exampleOf(shape));
    if (kind === "any" && !isRequired && constraints.length === 0 && !rules.has("not_null")) {
      return { value: this.loose(value, position), comment };
    }
    const inner = { ...position, path: value === null || isRequired ? undefined : position.path };
    const base =
      kind === "map"
        ? this.map(shape, value, inner)
        : kind === "any"
          ? rules.get("not_null") === true
            ? unary("!=", atom("null"))
            : atom("_")
          : kind === "list" && item
            ? cue`[...${this.item(item, position)}]`
            : ref(typeNames[kind as keyof typeof typeNames]);
    const type = chain(
      [...(rules.has("one_of") && rules.size === 1 ? [] : [base]), ...constraints],
      "&",
      base,
    );
    const allowsNull = (shape.nullable || kind === "any") && rules.get("not_null") !== true;
    const orNull = allowsNull && value !== null ? [atom("null")] : [];
    if (isRequired) return { marker: "!", value: chain([type, ...orNull], "|"), comment };
    if (kind === "map" && value !== null) {
      return { value: allowsNull ? binary(unary("*", type), "|", atom("null")) : type, comment };
    }
    const isEmptyList = kind === "list" && !allowsNull && Array.isArray(value) && !value.length;
    if (isEmptyList) return { value: type, comment };
    return { value: chain([...this.initial(value, position), type, ...orNull], "|"), comment };
  }

  private item(shape: Shape, { type }: Position): Code {
    const given = shape.kind === "map" ? defaultsOf(shape) : shape.initial;
    const position = { path: undefined, type: type?.item };
    if (shape.kind === "any" && shape.rules.size === 0) return atom("_");
    if (shape.kind === "map" || shape.kind === "list") {
      return operand(this.field(shape, given, position).value);
    }
    const constraints = this.refusals.attempt(() => constraintsOf(shape)) ?? [];
    const base = shape.kind === "any" ? atom("_") : ref(typeNames[shape.kind]);
    const orNull = shape.nullable && shape.rules.get("not_null") !== true ? [atom("null")] : [];
    return operand(chain([chain([base, ...constraints], "&"), ...orNull], "|"));
  }

  private map(shape: Shape, given: Constant, position: Position): Code {
    const value = given instanceof Map ? given : defaultsOf(shape);
    const unset = unsetExclusiveKey(shape, value);
    const fields = [...shape.fields].map(([key, field]) => {
      if (key === unset) this.require(below(position, key), exampleOf(field));
      return { key, ...this.field(field, value.get(key) ?? null, below(position, key)) };
    });
    const checks = this.refusals.attempt(() => exclusiveCheck(shape)) ?? [];
    return struct([...spaced(fields), ...checks]);
  }

  private loose(value: Constant, position: Position): Code {
    const { kind = "any", loose } = position.type ?? {};
    if (value instanceof Map) {
      const others = atom(loose?.relied ? "null" : "_");
      return binary(unary("*", this.looseMap(value, position)), "|", others);
    }
    const allowed = (loose?.relied && reliedTypes[kind]) || "_";
    const type = atom(allowed, (allowed.match(/[a-z]+/g) ?? []).map(ref));
    return chain([...this.initial(value, position), type], "|");
  }

  private looseMap(value: ReadonlyMap<string, Constant>, position: Position): Code {
    const fields = [...value].map(([key, item]) => ({
      key,
      value: this.loose(item, below(position, key)),
    }));
    return struct([...fields, atom("...")], { compact: fields.length === 0 });
  }

  private initial(value: Constant, { path }: Position): Code[] {
    const holdsMap = (item: Constant): boolean =>
      item instanceof Map || (Array.isArray(item) && item.some(holdsMap));
    if (!path || !Array.isArray(value) || !holdsMap(value))
      return [unary("*", constant(value).code)];
    put(this.values, path, value);
    put(this.examples, path, value);
    return [];
  }

  private require({ path }: Position, example: Constant): void {
    if (!path) return;
    this.required.push(path.join("."));
    put(this.examples, path, example);
  }
}

function below({ path, type }: Position, key: string): Position {
  return { path: path && [...path, key], type: type?.fields?.get(key) };
}

function spaced(fields: readonly Field[]): Member[] {
  return fields.flatMap((field, index) =>
    index > 0 && field.comment ? [blankLine, field] : field,
  );
}

function put(map: Map<string, Constant>, [key = "", ...rest]: readonly string[], value: Constant) {
  const existing = map.get(key);
  const inner = existing instanceof Map ? existing : new Map<string, Constant>();
  map.set(key, rest.length > 0 ? inner : value);
  if (rest.length > 0) put(inner, rest, value);
}
