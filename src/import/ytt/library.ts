import type { Place } from "../../base/errors.js";
import { atom, binary, call, type Code, cue, list, operand, ref } from "../cue/code.js";
import { applyHelper } from "../cue/helpers.js";
import { quoted } from "../cue/literal.js";
import { unusedName } from "../cue/names.js";
import { struct } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import { braceFormat } from "./formats.js";
import { hasKey } from "./operators.js";
import {
  anyType,
  choose,
  commonType,
  constant,
  failure,
  is,
  listOf,
  not,
  printed,
  relyOn,
  stringOf,
  truth,
  type Type,
  typed,
  type Value,
} from "./value.js";

/** A call's arguments. A method's receiver is the first. */
export interface Call {
  args: readonly Value[];
  named: ReadonlyMap<string, Value>;
  at: Place;
}

/** How many arguments a function takes, the names it takes besides, and its CUE. */
interface Builtin {
  counts: readonly number[];
  names?: readonly string[];
  convert(args: [Value, Value, Value], call: Call): Value;
}

const none = constant(null);

function builtin(
  counts: number | number[],
  convert: Builtin["convert"],
  names?: string[],
): Builtin {
  return { counts: [counts].flat(), convert, names };
}

/** One that is a function of CUE's with the same arguments. */
function direct(count: number, kind: Type["kind"], name: string): Builtin {
  return builtin(count, (_, { args }) => typed(kind, call(name, ...args.map(({ code }) => code))));
}

/** What a loop over the value gives. */
export function itemsOf(value: Value): Value {
  const { code, type } = value;
  if (relyOn(value, "list")) return listOf(type.item ?? anyType, code);
  if (!relyOn(value, "map")) return listOf(anyType, applyHelper("_items", code));
  return keysOf(value);
}

/** The type of any value of a map. */
export function entryType({ fields, open }: Type): Type {
  return open || !fields ? anyType : (commonType([...fields.values()]) ?? anyType);
}

/** A map's keys in order, if a loop over it in CUE could take them in another. */
export function orderedKeys({ code, type: { fields, open, unordered } }: Value): Code | undefined {
  if (!unordered || !fields?.size) return undefined;
  const declared = list([...fields.keys()].map(quoted));
  return open ? applyHelper("_keys", code, { key: "declared", value: declared }) : declared;
}

function overEntries(map: Value, item: (key: Code, value: Code) => Code): Code {
  const [code, keys] = [map.code, orderedKeys(map)];
  const [key, value] = [atom(unusedName("key", code)), atom(unusedName("value", code))];
  if (keys) return cue`[for ${key} in ${keys} {${item(key, cue`${operand(code)}[${key}]`)}}]`;
  return cue`[for ${key}, ${value} in ${code} {${item(key, value)}}]`;
}

function keysOf(map: Value): Value {
  return listOf({ kind: "string" }, orderedKeys(map) ?? overEntries(map, (key) => key));
}

function pairs(of: Value): Value {
  const code = overEntries(of, (key, value) => cue`[${key}, ${value}]`);
  return listOf({ kind: "list", item: anyType, exotic: true }, code);
}

function entryOr(map: Value, key: Value, fallback: Value): Value {
  const declared = typeof key.known === "string" ? map.type.fields?.get(key.known) : undefined;
  const code = cue`${operand(map.code)}[${key.code}]`;
  return choose(
    hasKey(map.code, key.code),
    { code, type: declared ?? entryType(map.type) },
    fallback,
  );
}

function trim(name: string): Builtin {
  return builtin([1, 2], ([text, cut], { args }) =>
    typed(
      "string",
      call(name, text.code, args.length > 1 ? cut.code : quoted(" \t\n\v\f\r\x85\xa0")),
    ),
  );
}

function digest(name: string): Builtin {
  return builtin(1, ([text]) => typed("string", call("hex.Encode", call(name, text.code))));
}

function flag({ named, at }: Call, name: string): boolean {
  const { known } = named.get(name) ?? constant(false);
  return typeof known === "boolean" ? known : refuse(at, `${name}= with a computed value`);
}

function encodeBase64([text]: Value[], options: Call): Value {
  let code = call("base64.Encode", none.code, text?.code ?? none.code);
  for (const [from = "", to = ""] of flag(options, "url") ? ["+-", "/_"] : []) {
    code = call("strings.Replace", code, quoted(from), quoted(to), atom("-1"));
  }
  return typed(
    "string",
    flag(options, "raw") ? call("strings.TrimRight", code, quoted("=")) : code,
  );
}

/** The order of keys at each level, if CUE could lose it anywhere. */
function keyOrder({ kind, item, fields = new Map(), unordered }: Type): Code | undefined {
  if (kind === "list") return item && keyOrder(item);
  const below = [...fields].map(([key, type]) => ({ key, value: keyOrder(type) }));
  if (!unordered && below.every(({ value }) => !value)) return undefined;
  return struct(
    below.map(({ key, value = atom("{}") }) => ({ key, value })),
    { compact: true },
  );
}

export const functions: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({
    len: direct(1, "int", "len"),
    bool: builtin(1, ([value]) => typed("bool", truth(value))),
    str: builtin(1, ([value], { at }) => stringOf(...printed(value, at))),
    int: builtin(1, ([value], { at }) => {
      if (is(value, "int", "float")) return typed("int", call("math.Trunc", value.code));
      return typed("int", call("strconv.Atoi", stringOf(...printed(value, at)).code));
    }),
    list: builtin(1, ([value]) => itemsOf(value)),
    range: builtin([1, 2, 3], (_, { args }) => {
      const bounds = [...(args.length === 1 ? [constant(0n)] : []), ...args, constant(1n)];
      const code = call("list.Range", ...bounds.slice(0, 3).map((bound) => bound.code));
      return { code, type: { kind: "list", item: { kind: "int" }, exotic: true } };
    }),
    enumerate: builtin(1, ([value]) => pairs(itemsOf(value))),
    hasattr: builtin(2, ([map, key]) => typed("bool", hasKey(map.code, key.code))),
    getattr: builtin(3, ([map, key, fallback]) => entryOr(map, key, fallback)),
    fail: builtin(1, ([message]) => failure(message.code)),
    "assert.fail": builtin(1, ([message]) => failure(message.code)),
    "base64.encode": builtin(1, encodeBase64, ["url", "raw"]),
    "base64.decode": builtin(1, ([text]) => stringOf(call("base64.Decode", none.code, text.code))),
    "json.encode": builtin(
      1,
      ([value], { named, at }) => {
        const { known } = named.get("indent") ?? constant(0n);
        if (typeof known !== "bigint" || known < 0n || known > 8n) refuse(at, "this indent=");
        const code = applyHelper("_json", value.code);
        const indent = quoted(" ".repeat(Number(known)));
        return typed("string", known ? call("json.Indent", code, quoted(""), indent) : code);
      },
      ["indent"],
    ),
    "json.decode": direct(1, "any", "json.Unmarshal"),
    "yaml.encode": builtin(1, ([{ code, type }]) => {
      const order = keyOrder(type);
      const encode = (value: Code) =>
        applyHelper("_yaml", value, ...(order ? [{ key: "order", value: order }] : []));
      if (!type.documents) return typed("string", encode(code));
      const each = ref(unusedName("document", code));
      const isFilled = not(call("list.Contains", atom("[null, {}, []]"), each));
      const all = cue`[for ${each} in ${code} if ${isFilled} {${encode(each)}}]`;
      return typed("string", call("strings.Join", all, quoted("---\n")));
    }),
    "md5.sum": digest("md5.Sum"),
    "sha256.sum": digest("sha256.Sum256"),
    "regexp.match": builtin(2, ([pattern, text]) =>
      typed("bool", binary(text.code, "=~", pattern.code)),
    ),
    "struct.encode": builtin(1, ([value]) => value),
    "struct.decode": builtin(1, ([value]) => value),
  }),
);

export const methods: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({
    upper: direct(1, "string", "strings.ToUpper"),
    lower: direct(1, "string", "strings.ToLower"),
    startswith: direct(2, "bool", "strings.HasPrefix"),
    endswith: direct(2, "bool", "strings.HasSuffix"),
    strip: builtin([1, 2], ([text, cut], { args }) => {
      const name = args.length > 1 ? "strings.Trim" : "strings.TrimSpace";
      return typed("string", call(name, text.code, ...(args.length > 1 ? [cut.code] : [])));
    }),
    lstrip: trim("strings.TrimLeft"),
    rstrip: trim("strings.TrimRight"),
    replace: builtin(3, ([text, from, to]) =>
      typed("string", call("strings.Replace", text.code, from.code, to.code, atom("-1"))),
    ),
    split: builtin([1, 2], (_, { args }) => {
      const name = args.length > 1 ? "strings.Split" : "strings.Fields";
      return listOf({ kind: "string" }, call(name, ...args.map(({ code }) => code)));
    }),
    join: builtin(2, ([separator, items]) =>
      typed("string", call("strings.Join", itemsOf(items).code, separator.code)),
    ),
    keys: builtin(1, ([map]) => keysOf(map)),
    values: builtin(1, ([map]) =>
      listOf(
        entryType(map.type),
        overEntries(map, (_, value) => value),
      ),
    ),
    items: builtin(1, ([map]) => pairs(map)),
    get: builtin([2, 3], ([map, key, fallback]) => entryOr(map, key, fallback)),
  }),
);

/** Converts a call of one of `functions` or `methods`. `shown` names it in a refusal. */
export function applyBuiltin(target: Builtin | undefined, shown: string, given: Call): Value {
  const { args, named, at } = given;
  const [first = none, second = none, third = none] = args;
  if (shown === ".format()") return braceFormat(first, args.slice(1), named, at);
  if (!target) return refuse(at, `the method ${shown}`);
  const unknown = [...named.keys()].find((name) => !target.names?.includes(name));
  if (unknown) refuse(at, `${shown} with ${unknown}=`);
  if (!target.counts.includes(args.length)) refuse(at, `${shown} with these arguments`);
  return target.convert([first, second, third], given);
}
