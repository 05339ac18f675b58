import { formatPlace, type Place, type Problem } from "../base/errors.js";
import type { ValueNode } from "../engine/cue/layer.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import { isMap, matchKey, mismatch } from "./match.js";
import { formatPath, readPath, type ValuePath } from "./path.js";
import { allows, declaredField, schemaAt } from "./schema.js";
import { type Entry, treeOfEntries } from "./tree.js";
import { typeTree } from "./typing.js";

/** Fits keys and text to one schema, and collects what does not fit. */
export class Binder {
  readonly problems: Problem[] = [];
  /** Something was not in the schema, where it may be once the other values are in place. */
  unsure = false;

  /** Without `guess`, what it is unsure of is left out. */
  constructor(
    readonly schema: ValuesSchema,
    private readonly options: { guess: boolean },
  ) {}

  /** Data whose keys may be flat, as the values that it means. */
  data(root: ValueNode): ValueNode {
    return this.tree(this.entries(root, []));
  }

  /** The one field that a flat key means, below the path `above`. */
  field(key: string, at: Place | undefined, above: ValuePath = []): ValuePath | undefined {
    const schema = schemaAt(this.schema, above) ?? { kinds: [] };
    const [match, another] = matchKey(schema, key);
    if (!match || another || match.invented) this.unsure = true;
    if (match?.invented && !this.options.guess) return undefined;
    if (match && !another) return [...above, ...match.path];
    this.problems.push({ at, ...mismatch(schema, key, above) });
    return undefined;
  }

  /** A path as it was typed, where `args.0` is an index if `args` is a list. */
  path(typed: ValuePath): ValuePath {
    const path: (string | number)[] = [];
    for (const step of typed) {
      const schema = schemaAt(this.schema, path);
      const isIndex = /^\d{1,9}$/.test(String(step)) && schema && !allows(schema, "struct");
      path.push(isIndex ? Number(step) : step);
    }
    return path;
  }

  tree(entries: readonly Entry[]): ValueNode {
    const known = entries.filter(({ path }) => schemaAt(this.schema, path));
    if (known.length < entries.length) this.unsure = true;
    const typed = (this.options.guess ? entries : known).map(({ path, value }) => ({
      path,
      value: replacingIfScalar(typeTree(value, schemaAt(this.schema, path))),
    }));
    return treeOfEntries(typed, this.schema, (path, first, second) => {
      const other = first.at ? formatPlace(first.at) : "another key";
      const message = `${formatPath(path)} is also set by ${other}`;
      this.problems.push({ at: second.at, message, fix: "keep one of the two" });
    });
  }

  private entries(node: ValueNode, path: ValuePath): Entry[] {
    if (node.kind === "list") {
      return [{ path, value: { ...node, items: node.items.map((item) => this.item(item, path)) } }];
    }
    if (node.kind !== "struct" || node.fields.length === 0) return [{ path, value: node }];
    return node.fields.flatMap(({ name, value }) => {
      const inner = this.key(name, value.at, path);
      return inner ? this.entries(value, inner) : [];
    });
  }

  private item(node: ValueNode, list: ValuePath): ValueNode {
    const entries = this.entries(node, [...list, 0]);
    const within = entries.map(({ path, value }) => ({ path: path.slice(list.length + 1), value }));
    return treeOfEntries(within, undefined);
  }

  private key(name: string, at: Place | undefined, above: ValuePath): ValuePath | undefined {
    const schema = schemaAt(this.schema, above);
    const verbatim = [...above, name];
    if (!schema || declaredField(schema, name)) return verbatim;
    const spelled = name.includes('"') && above.length === 0 ? readPath(name) : undefined;
    if (spelled?.rest === "") return this.path(spelled.path);
    const isListed = matchKey(schema, name).some(({ invented }) => !invented);
    // Only a key at the top can be flat without naming anything that the schema lists.
    const isPlain = above.length > 0 || /^[a-z][A-Za-z\d]*$/.test(name);
    if (!isListed && isPlain && (schema.others || isMap(schema))) return verbatim;
    return this.field(name, at, above);
  }
}

/** A scalar given for one field is meant to take its place, even that of a struct. */
function replacingIfScalar(node: ValueNode): ValueNode {
  return node.kind === "literal" || node.kind === "string" ? { ...node, replace: true } : node;
}
