import { exactInteger, type Json, type JsonObject, setKey } from "../base/data/json.js";
import { limits } from "../base/limits.js";

const filler = /(?:[\s,]+|\/\/.*)*/y;
const identifier = /[\p{L}_$][\p{L}\p{N}_$]*/uy;
const numeral = /-?\d+(\.\d*)?([eE][-+]?\d+)?/y;
const plainString = /"(?!"")([^"\\\n]*)"/y;
const opener = /(#*)("""\r?\n|")/y;
const colon = /[ \t]*:/y;
const valueEnd = /[ \t\r]*(?:[\n,\]}]|\/\/|$)/y;

const constants = new Map<string, Json>([
  ["null", null],
  ["true", true],
  ["false", false],
]);
const escapes = new Map(
  [...'abfnrtv/\\"'].map((letter, index) => [letter, '\x07\b\f\n\r\t\v/\\"'.charAt(index)]),
);

/**
 * Reads the CUE value at `start` when it is plain data, without the engine, which a cached build
 * must not start. Anything else, such as a reference or an operator, throws `SyntaxError`.
 */
export function readCueData(text: string, start = 0): Json {
  let at = start;

  const fail = (cause: string) =>
    new SyntaxError(`${cause} on line ${text.slice(0, at).split("\n").length}`);
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const takeBracket = (bracket: string) => {
    take(filler);
    if (text[at] !== bracket) return false;
    at++;
    return true;
  };

  const readString = (): string | undefined => {
    const plain = take(plainString);
    if (plain) return plain[1];
    const [, hashes, quote] = take(opener) ?? [];
    if (hashes === undefined || quote === undefined) return undefined;
    const multiline = quote.length > 1;
    const closer = multiline ? `^([ \\t]*)"""${hashes}` : `"${hashes}`;
    const landmark = new RegExp(`\\\\${hashes}[^]|${closer}`, "gm");
    landmark.lastIndex = at;
    let found = landmark.exec(text);
    while (found?.[0].startsWith("\\")) found = landmark.exec(text);
    if (!found) throw fail("an unclosed string");
    const body = text.slice(at, found.index);
    const value = unescape(multiline ? dedent(body, found[1] ?? "") : body, hashes);
    if (value === undefined) throw fail("an interpolation or an unknown escape");
    at = landmark.lastIndex;
    return value;
  };

  const addField = (struct: JsonObject, name: string, depth: number) => {
    if (Object.hasOwn(struct, name)) throw fail("a repeated field");
    setKey(struct, name, readValue(depth + 1));
    return struct;
  };

  const readValue = (depth: number): Json => {
    if (depth > limits.nesting) throw fail("nesting that is too deep");
    const value = readOperand(depth);
    const end = at;
    if (!take(valueEnd)) throw fail("something other than plain data");
    at = end;
    return value;
  };

  const readOperand = (depth: number): Json => {
    if (takeBracket("{")) {
      const struct: JsonObject = {};
      while (!takeBracket("}")) {
        const name = readString() ?? take(identifier)?.[0];
        if (name === undefined || !take(colon)) throw fail("something other than a field");
        addField(struct, name, depth);
      }
      return struct;
    }
    if (takeBracket("[")) {
      const list: Json[] = [];
      while (!takeBracket("]")) list.push(readValue(depth + 1));
      return list;
    }
    const number = take(numeral);
    if (number) return number[1] || number[2] ? Number(number[0]) : exactInteger(BigInt(number[0]));
    const string = readString();
    const word = string ?? take(identifier)?.[0];
    if (word !== undefined && take(colon)) return addField({}, word, depth);
    const value = string ?? constants.get(word ?? "");
    if (value === undefined) throw fail("something other than plain data");
    return value;
  };

  return readValue(0);
}

function dedent(body: string, indent: string): string {
  const lines = body.split(/\r?\n/).slice(0, -1);
  return lines.map((line) => (line.startsWith(indent) ? line.slice(indent.length) : "")).join("\n");
}

function unescape(body: string, hashes: string): string | undefined {
  let known = true;
  const escape = new RegExp(`\\\\${hashes}(u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|[^])`, "g");
  const text = body.replace(escape, (_, code: string) => {
    if (code.length > 1) return String.fromCodePoint(parseInt(code.slice(1), 16));
    if (code === "\n") return "";
    known &&= escapes.has(code);
    return escapes.get(code) ?? "";
  });
  return known ? text : undefined;
}
