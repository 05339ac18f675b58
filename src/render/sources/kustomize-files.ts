import { readFileSync, statSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { type Place, UserError } from "../../base/errors.js";
import { fileError, isFileError } from "../../base/fs/file-errors.js";
import { checkSize, isInside, realPath } from "../../base/fs/folder.js";
import { readKustomizeYaml } from "../../engine/charts/kustomize.js";
import type { RenderContext } from "../../engine/context.js";
import type { ValueNode } from "../../engine/cue/layer.js";
import { kindOnDisk } from "../../engine/file-view.js";
import { kustomizationNames } from "./detect.js";
import { sourceError, yamlFault } from "./plain-objects.js";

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

  private constructor(
    real: string,
    label: string,
    private readonly context: RenderContext,
  ) {
    this.#label = label;
    this.root = `/${real
      .split(/[\\/:]+/)
      .filter(Boolean)
      .join("/")}`;
  }

  static async collect(dir: string, label: string, context: RenderContext) {
    const real = realPath(dir) ?? dir;
    const files = new KustomizeFiles(real, label, context);
    try {
      await files.#addKustomization({ real, seen: files.root }, undefined, []);
      return files;
    } catch (error) {
      throw isFileError(error) ? fileError("read", error.path ?? label, error) : error;
    }
  }

  /** What the user calls a path that the engine sees. */
  shown(path: string): string {
    return posix.join(this.#label, posix.relative(this.root, path));
  }

  /** With `user`, the folder's resources are configurations of plugins, which read from `user`. */
  async #addKustomization(
    folder: Folder,
    user: Folder | undefined,
    above: readonly string[],
  ): Promise<void> {
    if (above.includes(folder.real) || this.#visited.has(folder.seen + user?.seen)) return;
    this.#visited.add(folder.seen + user?.seen);
    for (const name of kustomizationNames) {
      const text = this.#addFile(folder, name)?.toString();
      if (text === undefined) continue;
      const file = this.shown(`${folder.seen}/${name}`);
      const {
        roots: [root],
        error,
      } = await readKustomizeYaml({ text, file }, this.context);
      if (error && !root) {
        const { line, message } = yamlFault(error);
        throw sourceError("INVALID_KUSTOMIZATION", [{ at: { file, line }, message }]);
      }
      if (root?.kind !== "struct") continue;
      this.#addNamed(root, folder);
      for (const { name: key, value } of root.fields) {
        // Kustomize reads its fields in any case.
        const field = key.toLowerCase();
        this.ownSchema ||= field === "openapi";
        if (field.startsWith("helmchart")) {
          const fix = "make the chart an instance of its own, with patches";
          throw refusal({ file, line: value.at?.line }, `${key} is not supported`, fix);
        }
        if (!baseFields.includes(field) || value.kind !== "list") continue;
        const reader = pluginFields.includes(field) ? folder : user;
        for (const entry of value.items) {
          // Kustomize refuses anything else.
          if (entry.kind !== "string") continue;
          const at = { file, line: entry.at?.line };
          await this.#addBase(entry.text, { folder, reader, at, above: [...above, folder.real] });
        }
      }
    }
  }

  async #addBase(
    entry: string,
    about: { folder: Folder; reader?: Folder; at: Place; above: string[] },
  ): Promise<void> {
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
    for (const root of (await readKustomizeYaml({ text, file: at.file }, this.context)).roots) {
      const [apiVersion, kind] = [textAt(root, "apiVersion"), textAt(root, "kind")];
      if (apiVersion !== undefined && apiVersion !== "builtin") {
        const fix = "run the plugin yourself, and apply its output as manifests";
        throw refusal(at, `the plugin ${kind} of ${apiVersion} is not supported`, fix);
      }
      this.#addNamed(root, reader);
    }
  }

  /** Adds each file that a scalar names, alone or as in `key=file`. */
  #addNamed(node: ValueNode, folder: Folder): void {
    if (node.kind === "struct") for (const { value } of node.fields) this.#addNamed(value, folder);
    if (node.kind === "list") for (const item of node.items) this.#addNamed(item, folder);
    if (node.kind !== "string" || /[\n\0]|^$|.{1000}/.test(node.text)) return;
    for (const name of [node.text, node.text.slice(node.text.indexOf("=") + 1)])
      this.#addFile(folder, name);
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

function textAt(node: ValueNode, key: string): string | undefined {
  const value = node.kind === "struct" && node.fields.find(({ name }) => name === key)?.value;
  return value && value.kind === "string" ? value.text : undefined;
}

function refusal(at: Place, message: string, fix?: string): UserError {
  return new UserError({ code: "INVALID_KUSTOMIZATION", at, message, fix });
}
