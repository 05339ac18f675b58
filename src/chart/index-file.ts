import { parseDocument } from "yaml";
import { dig, type Json, listOf, parseObject, textOf } from "../base/data/json.js";
import { UserError } from "../base/errors.js";

/** One version of a chart in a repository's `index.yaml`. */
export interface IndexEntry {
  version: string;
  url: string;
  /** `sha256:HEX`, if the index has one. */
  digest?: string;
}

/** The versions of one chart, and the names of all. */
export function readIndex(text: string, chart: string, file: string) {
  const cut = /^\s*\{/.test(text) ? undefined : cutOut(text, chart);
  const index = cut ? parse(cut.text, file) : (parseObject(text) ?? parse(text, file));
  const all = dig(index, "entries");
  if (!cut && (typeof all !== "object" || all === null))
    throw invalidIndex(file, "it has no entries");
  const entries = listOf(dig(cut ? index : all, chart)).flatMap((entry): IndexEntry[] => {
    const [version, url] = [textOf(dig(entry, "version")), textOf(listOf(dig(entry, "urls"))[0])];
    const hex = /^(?:sha256:)?([\da-f]{64})$/.exec(textOf(dig(entry, "digest")))?.[1];
    return version && url ? [{ version, url, digest: hex && `sha256:${hex}` }] : [];
  });
  return { entries, names: cut?.names ?? Object.keys(all ?? {}) };
}

/**
 * An index can be 20 MB, which takes many seconds to parse. In the layout that Helm writes, the
 * three fields of one chart can be cut out by their indentation. Undefined for any other layout.
 */
function cutOut(text: string, chart: string): { text: string; names: string[] } | undefined {
  const start = text.search(/^entries:\r?\n {2}[^\s#]/m);
  if (start < 0) return undefined;
  const keys = [
    ...text.slice(start).matchAll(/\n(?: {2}([^\s-].*?):(?: \[\])?\r?(?=\n|$)|[^\s#])/g),
  ];
  const end = keys.findIndex(([, name]) => name === undefined);
  const names = keys
    .slice(0, end < 0 ? undefined : end)
    .map(([, it = ""]) => it.replace(/^"|"$/g, ""));
  const position = names.indexOf(chart);
  if (position < 0)
    return [":", '":', "':", " :"].some((it) => text.includes(chart + it))
      ? undefined
      : { text: "{}", names };
  const block = text.slice(start).slice(keys[position]?.index, keys[position + 1]?.index);
  if (!/^\n.*\n {2}- /.test(block) || /: [&*]\w/.test(block.replace(/\n {5}.*/g, "")))
    return undefined;
  // Such as an entry in flow style, a quoted key, or a comment.
  if (/.\n(?! {5}| {4}- | {2}[- ] \w+:(\s|$)| *\r?(\n|$))/s.test(block)) return undefined;
  const fields = block.split(/(?=\n {2}[- ] [^\s-])/).map((field, index) => {
    if (index === 0 || /^\n.{4}(version|urls|digest):/.test(field)) return field;
    return field.startsWith("\n  -") ? "\n  -" : "";
  });
  return { text: fields.join(""), names };
}

function parse(text: string, file: string): Json {
  const document = parseDocument(text, { schema: "failsafe", uniqueKeys: false, merge: true });
  if (document.errors.length > 0) throw invalidIndex(file, "it is not valid YAML");
  try {
    return document.toJS() as Json;
  } catch {
    throw invalidIndex(file, "its aliases cannot be resolved");
  }
}

function invalidIndex(file: string, why: string): UserError {
  const message = `${file} is not the index of a chart repository: ${why}`;
  const fix = "write the address as helm+https://REPOSITORY/CHART";
  return new UserError({ code: "CHART_INDEX", message, fix });
}
