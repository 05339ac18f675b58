/** An import of a CUE file. Offsets cover the import's own text. */
export interface ImportSpec {
  /** Without its `@version` and `:qualifier`. */
  path: string;
  /** The identifier that the file knows it by. */
  name: string;
  start: number;
  end: number;
}

export interface Preamble {
  /** Undefined without a package clause. */
  package?: string;
  /** The file's attributes, such as `@extern(embed)`. */
  attributes: string[];
  imports: ImportSpec[];
  /** Where the declarations start. */
  end: number;
}

/** Outside strings, only a name has other characters than ASCII. \p{L} is slow to compile. */
export const identifier = String.raw`[A-Za-z_$#\x80-\ufefe\uff00-\uffff][\w$#\x80-\ufefe\uff00-\uffff]*`;
const filler = /(?:[\s,\ufeff]+|\/\/.*)*/y;
const attribute = /@\w+\((?:"(?:[^"\\\n]|\\.)*"|[^\n"])*?\)(?=[ \t\r]*(?:\/\/|,|\n|$))/y;
const packageClause = new RegExp(String.raw`package[ \t]+(${identifier})`, "y");
const importKeyword = new RegExp(
  String.raw`import(?=[ \t]*[("]|[ \t]+${identifier}[ \t]*")[ \t]*(\()?`,
  "y",
);
const importSpec = new RegExp(String.raw`(?:(${identifier})[ \t]*)?"([^"\\\n]+)"`, "y");

/** Reads the head of a CUE file, without the engine. It stops at the first thing it does not know. */
export function scanPreamble(text: string): Preamble {
  const preamble: Preamble = { attributes: [], imports: [], end: 0 };
  const take = (pattern: RegExp) => {
    filler.lastIndex = preamble.end;
    filler.test(text);
    pattern.lastIndex = filler.lastIndex;
    const match = pattern.exec(text);
    if (match) preamble.end = pattern.lastIndex;
    return match;
  };
  const takeAttributes = () => {
    for (let found; (found = take(attribute));) preamble.attributes.push(found[0]);
  };

  takeAttributes();
  preamble.package = take(packageClause)?.[1];
  for (let keyword; takeAttributes(), (keyword = take(importKeyword));) {
    const grouped = keyword[1] !== undefined;
    for (let spec; (spec = take(importSpec));) {
      const [versioned = "", qualifier] = (spec[2] ?? "").split(":");
      const path = versioned.replace(/@.*/, "");
      const name = spec[1] ?? qualifier ?? path.slice(path.lastIndexOf("/") + 1);
      preamble.imports.push({
        path,
        name,
        start: (grouped ? spec : keyword).index,
        end: preamble.end,
      });
      if (!grouped) break;
    }
    if (grouped) take(/\)/y);
  }
  return preamble;
}

/** A run of top-level lines. */
export interface Declaration {
  /** Its text without comments. Every line and column stays where it was. */
  text: string;
  /** The same without the text of strings, though with what they interpolate. */
  code: string;
  /** Whether a comma sets another declaration beside it. */
  shared: boolean;
}

const nestedLandmark = /\/\/.*|#*(?:"""|'''|"|')|[{}[\]()]/g;
const topLandmark = new RegExp(`${nestedLandmark.source}|,|\\n+`, "g");

const plainString = /"(?!"")[^"\\\n]*(?:\\[^(\n][^"\\\n]*)*"/g;

/** A pattern for code with no comment and only plain strings, whose brackets close within `depth`. */
function plainCode(depth: number): string {
  const text = String.raw`[^{}[\]()"'/#]*`;
  const marks = [plainString.source, "/(?!/)", `#(?!#*["'])`];
  if (depth > 0) marks.push(String.raw`[{[(]${plainCode(depth - 1)}[}\])]`);
  // The bound keeps the pattern's own stack small.
  return `${text}(?:(?:${marks.join("|")})${text}){0,5000}`;
}

/** Most of a schema is such code, and one match is much faster than a step for each bracket. */
const plainRun = new RegExp(plainCode(2), "y");

/** Splits what follows the preamble. Undefined if its brackets or strings do not close. */
export function scanDeclarations(source: string, from: number): Declaration[] | undefined {
  const body = source.slice(from);
  // Most of a generated file is comment lines. Only a multi-line string can hold a look-alike.
  const text = /"""|'''/.test(body) ? body : body.replace(/^[ \t]*\/\/.*/gm, "");
  const declarations: Declaration[] = [];
  let current: Declaration = { text: "", code: "", shared: false };
  /** For each open bracket, the quote of the string that it interrupts, if any. */
  const open: (string | undefined)[] = [];
  let at = 0;

  const readString = (quote: string): boolean => {
    const hashes = /^#*/.exec(quote)?.[0] ?? "";
    const [closer, escape] = [quote.slice(hashes.length) + hashes, `\\${hashes}`];
    for (let scan = at; ;) {
      const close = text.indexOf(closer, scan);
      if (close < 0) return false;
      const found = text.slice(scan, close + hashes.length).indexOf(escape);
      const after = scan + found + escape.length;
      if (found >= 0 && text[after] !== "(") {
        scan = after + 1;
        continue;
      }
      if (found >= 0) open.push(quote);
      const end = found >= 0 ? after + 1 : close + closer.length;
      current.text += text.slice(at, end);
      current.code += found >= 0 ? '""(' : '""';
      at = end;
      return true;
    }
  };

  for (;;) {
    plainRun.lastIndex = at;
    const run = open.length > 0 ? plainRun.exec(text)?.[0] : undefined;
    if (run) {
      current.text += run;
      current.code += run.replace(plainString, '""');
      at += run.length;
    }
    const landmark = open.length > 0 ? nestedLandmark : topLandmark;
    landmark.lastIndex = at;
    const match = landmark.exec(text);
    if (!match) break;
    const [token] = match;
    const comment = token.startsWith("//");
    const quote = !comment && /["']$/.test(token);
    const before = text.slice(at, match.index);
    current.text += comment ? before : before + token;
    current.code += comment || quote ? before : before + token;
    at = match.index + token.length;
    if (quote) {
      if (!readString(token)) return undefined;
    } else if ("{[(".includes(token)) open.push(undefined);
    else if ("}])".includes(token)) {
      if (open.length === 0) return undefined;
      const resumed = open.pop();
      if (resumed && !readString(resumed)) return undefined;
    } else if (token === ",") current.shared = true;
    else if (token.startsWith("\n") && !awaitsOperand(current.code)) {
      declarations.push(current);
      current = { text: "", code: "", shared: false };
    }
  }
  current.text += text.slice(at);
  current.code += text.slice(at);
  return open.length === 0 ? [...declarations, current] : undefined;
}

function awaitsOperand(code: string): boolean {
  return /([:&|+\-*/=<>!~]|[^.]\.|(?<![\w#$.])(if|for|in|let))$/.test(code.trimEnd().slice(-5));
}
