import { readFileSync, statSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  parseDocument,
  visit,
} from "yaml";
import { type Place, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import { checkSize, isInside, realPath } from "../../base/fs/folder.js";
import { kindOnDisk } from "../../engine/file-view.js";
import { kustomizationNames } from "./detect.js";

/** A folder on disk, and where the engine sees it. */
interface Folder {
  real: string;
  seen: string;
}

const pluginFields = ["generators", "transformers", "validators"];
const baseFields = ["resources", "bases", "components", ...pluginFields];
const remote = /^([a-z][\w+]*::?\/\/|git::|gh:|github\.com[/:]|[a-z][\w-]*@)/i;

/**
 * Collects the files that a kustomization and its bases may load, so that the engine sees no
 * others. Any text in a kustomization that names a file below its folder counts.
 */
export class KustomizeFiles {
  readonly contents = new Map<string, Buffer>();
  /** Where the engine sees the first kustomization. It is deep enough for bases above it. */
  readonly root: string;
  ownSchema = false;
  readonly #label: string;
  readonly #visited = new Set<string>();
  #bytes = 0;

  constructor(dir: string, label: string) {
    const real = realPath(dir) ?? dir;
    this.#label = label;
    this.root = `/${real
      .split(/[\\/:]+/)
      .filter(Boolean)
      .join("/")}`;
    try {
      this.#addKustomization({ real, seen: this.root }, undefined, []);
    } catch (error) {
      throw isFileError(error) ? fileError("read", error.path ?? label, error) : error;
    }
  }

  /** What the user calls a path that the engine sees. */
  shown(path: string): string {
    return posix.join(this.#label, posix.relative(this.root, path));
  }

  /** With `user`, the folder's resources are configurations of plugins, which read from `user`. */
  #addKustomization(folder: Folder, user: Folder | undefined, above: readonly string[]): void {
    if (above.includes(folder.real) || this.#visited.has(folder.seen + user?.seen)) return;
    this.#visited.add(folder.seen + user?.seen);
    for (const name of kustomizationNames) {
      const text = this.#addFile(folder, name)?.toString();
      if (text === undefined) continue;
      const lineCounter = new LineCounter();
      const document = parseDocument(text, { schema: "failsafe", uniqueKeys: false, lineCounter });
      const file = this.shown(`${folder.seen}/${name}`);
      const placeAt = (offset = 0) => ({ file, line: lineCounter.linePos(offset).line });
      const [fault] = document.errors.filter(({ code }) => code !== "MULTIPLE_DOCS");
      if (fault)
        throw refusal(placeAt(fault.pos[0]), `invalid YAML: ${fault.message.split(" at line")[0]}`);
      this.#addNamed(text, folder);
      for (const { key, value } of isMap(document.contents) ? document.contents.items : []) {
        // Kustomize reads its fields in any case.
        const field = String(key).toLowerCase();
        this.ownSchema ||= field === "openapi";
        if (field.startsWith("helmchart")) {
          const fix = "make the chart an instance of its own, with patches";
          throw refusal(
            placeAt(isScalar(key) ? key.range[0] : 0),
            `${String(key)} is not supported`,
            fix,
          );
        }
        if (!baseFields.includes(field)) continue;
        const resolved = (node: unknown) => (isAlias(node) ? node.resolve(document) : node);
        const list = resolved(value);
        for (const item of isSeq(list) ? list.items : []) {
          const entry = resolved(item);
          // Kustomize refuses anything else.
          if (!isScalar(entry)) continue;
          const at = placeAt(entry.range?.[0]);
          const reader = pluginFields.includes(field) ? folder : user;
          this.#addBase(String(entry.value), {
            folder,
            reader,
            at,
            above: [...above, folder.real],
          });
        }
      }
    }
  }

  #addBase(
    entry: string,
    about: { folder: Folder; reader?: Folder; at: Place; above: string[] },
  ): void {
    const { folder, reader, at, above } = about;
    if (remote.test(entry)) {
      const name = entry.replace(/\/\/[^/]*@/, "//").replace(/\?.*/, "");
      const fix = "copy it into your repository, or make it an instance of its own";
      throw refusal(at, `the remote resource ${name} is not supported`, fix);
    }
    const isInline = reader && /[\n{]/.test(entry);
    const real = isInline ? undefined : realPath(resolve(folder.real, entry));
    if (real && kindOnDisk(real) === "d") {
      return this.#addKustomization({ real, seen: posix.join(folder.seen, entry) }, reader, above);
    }
    const text = isInline ? entry : this.#addFile(folder, entry)?.toString();
    if (text === undefined) {
      const why = real ? "is outside the kustomization's folder" : "does not exist";
      throw refusal(
        at,
        `${entry} ${why}`,
        real && "name a folder that has a kustomization of its own",
      );
    }
    if (!reader) return;
    for (const document of parseAllDocuments(text, { schema: "failsafe", uniqueKeys: false })) {
      const [apiVersion, kind] = [document.get("apiVersion"), document.get("kind")];
      if (apiVersion === undefined || apiVersion === "builtin") continue;
      const fix = "run the plugin yourself, and apply its output as manifests";
      throw refusal(
        at,
        `the plugin ${String(kind)} of ${String(apiVersion)} is not supported`,
        fix,
      );
    }
    this.#addNamed(text, reader);
  }

  /** Adds each file that a scalar in the text names, alone or as in `key=file`. */
  #addNamed(text: string, folder: Folder): void {
    for (const document of parseAllDocuments(text, { schema: "failsafe", uniqueKeys: false })) {
      visit(document, {
        Scalar: (role, { value }) => {
          if (role === "key" || typeof value !== "string" || /[\n\0]|^$|.{1000}/.test(value))
            return;
          for (const name of [value, value.slice(value.indexOf("=") + 1)])
            this.#addFile(folder, name);
        },
      });
    }
  }

  #addFile(folder: Folder, name: string): Buffer | undefined {
    const real = realPath(join(folder.real, name));
    if (!real || !isInside(real, folder.real) || kindOnDisk(real) !== "f") return undefined;
    const path = posix.join(folder.seen, name).slice(1);
    if (!this.contents.has(path)) {
      checkSize(this.#label, (this.#bytes += statSync(real).size), this.contents.size);
      this.contents.set(path, readFileSync(real));
    }
    return this.contents.get(path);
  }
}

function refusal(at: Place, message: string, fix?: string): UserError {
  return new UserError({ code: "INVALID_KUSTOMIZATION", at, message, fix });
}
