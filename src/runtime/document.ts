import { readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { once } from "../base/concurrency.js";
import { formatPlace, type Problem, UserError } from "../base/errors.js";
import { resultCacheEntry } from "../base/fs/result-cache.js";
import { readTextFile } from "../base/fs/text-file.js";
import { shippedPath } from "../base/package.js";
import { nearest } from "../base/suggest.js";
import { withTimeout } from "../base/time.js";
import type { DocumentSpec } from "../engine/cue/document.js";
import { scanPreamble } from "../engine/cue/scan.js";
import type { Diagnostic } from "../engine/diagnostics.js";
import type { EngineContext } from "../engine/engine.js";
import { kindOnDisk } from "../engine/file-view.js";
import type { Workspace } from "../engine/workspace.js";
import type { RenderContext } from "../engine/context.js";
import { moduleRoot } from "../module/files.js";
import { firstCauses } from "../module/first-causes.js";
import { findRequirements } from "../module/requirements.js";
import { shippedMounts } from "../module/shipped.js";
import { checkAliases } from "../values/formats/aliases.js";
import type { DocumentFile } from "./files.js";

/** The files of a bundle or a runtime with all that they import, ready for any number of evaluations. */
export interface Document {
  files: readonly DocumentFile[];
  spec: Pick<DocumentSpec, "files" | "module">;
  workspace?: Workspace;
  /** The CUE module that serves its imports. */
  moduleDir?: string;
}

/** Imports resolve against the CUE module at or above `workdir`. Without any, none is looked for. */
export async function openDocument(
  files: readonly DocumentFile[],
  workdir: string | undefined,
  context: RenderContext,
): Promise<Document> {
  const start = resolve(context.cwd, workdir || ".");
  if (kindOnDisk(start) !== "d") {
    throw new UserError({
      code: "WORKDIR",
      message: `invalid workdir: ${workdir} is not a directory`,
      fix: "name the directory of the CUE module that holds the imported packages",
    });
  }
  for (const { name, format, text } of files) if (format === "yaml") await checkAliases(text, name);
  const given = files.map(({ name, format, text }) => ({ name, format, text }));
  const dir = files.some(hasImports) ? moduleAround(start) : undefined;
  if (dir === undefined) return { files, spec: { files: given } };

  const label = relative(context.cwd, dir).replaceAll("\\", "/") || ".";
  const manifest = await readTextFile(join(label, "cue.mod", "module.cue"), context.cwd);
  const { deps, ...required } = await findRequirements({ dir, label }, manifest, context);
  const mounts = [{ at: moduleRoot, dir, label }, ...shippedMounts(dir, manifest, moduleRoot)];
  return {
    files,
    spec: { files: given, module: { root: moduleRoot, label, deps } },
    workspace: { mounts: [...mounts, ...required.mounts], files: required.files },
    moduleDir: dir,
  };
}

/** The standard library's paths have no dot in their first part. */
function hasImports({ format, text }: DocumentFile): boolean {
  return format === "cue" && scanPreamble(text).imports.some(({ path }) => /^[^/]*\./.test(path));
}

function moduleAround(dir: string): string | undefined {
  if (kindOnDisk(join(dir, "cue.mod", "module.cue")) === "f") return dir;
  return dirname(dir) === dir ? undefined : moduleAround(dirname(dir));
}

const definitions = once(() =>
  ["bundle.cue", "names.cue"]
    .map((file) => readFileSync(shippedPath("schemas", "timoni.sh", "core", "v1alpha1", file)))
    .join("")
    .replace(/^[ \t]*\/\/.*\n|^(package|import) .*/gm, ""),
);

/** The published schema of a top-level field. It declares no name that the files might use. */
export function schemaOf(field: "bundle" | "runtime"): string {
  const definition = field === "bundle" ? "#Bundle" : "#Runtime";
  return `import "strings"\n${field}: _timoniSchemas.${definition}\n_timoniSchemas: {${definitions()}}`;
}

/** Runs a bridge operation on a document, within the timeout and through the render cache. */
export async function callOnDocument<Request extends object, Response>(
  document: Document,
  call: {
    name: string;
    run: (
      request: Document["spec"] & Request,
      context: EngineContext,
      workspace?: Workspace,
    ) => Promise<Response>;
    request: Request;
    /** The request holds something that must not reach the disk. */
    secret?: boolean;
  },
  context: RenderContext,
): Promise<Response> {
  const request = { ...document.spec, ...call.request };
  // The key does not cover imported files.
  const fresh = call.secret || document.workspace || document.files.some((it) => it.transient);
  const entry = fresh ? undefined : resultCacheEntry([call.name, request], context);
  const cached = entry?.read();
  if (cached) return cached as Response;
  const doing = `evaluating ${document.files.map(({ name }) => name).join(", ")}`;
  const response = await withTimeout({ ...context, ms: context.timeout, doing }, (signal) =>
    call.run(request, { engine: context.engine, signal }, document.workspace),
  );
  entry?.write(response);
  return response;
}

const mostProblems = 20;

/** CUE's errors as their first causes, each at the user's line. */
export function documentProblems(diagnostics: readonly Diagnostic[]): Problem[] {
  const causes = firstCauses(diagnostics);
  const problems = causes.slice(0, mostProblems).map((cause): Problem => {
    const [at, ...others] = cause.places.map(({ file, line, column }) => ({ file, line, column }));
    const related = others.slice(0, 3).map(formatPlace).join(", ");
    return {
      at,
      message: [cause.path.join("."), cause.message].filter(Boolean).join(": "),
      notes: related ? [`see ${related}`] : undefined,
      fix: suggestFix(cause),
    };
  });
  const more = causes.length - mostProblems;
  return more > 0 ? [...problems, { message: `and ${more} more` }] : problems;
}

const nameRule = 'use up to 63 of a-z, 0-9, "-", "_" and ".", with a letter or digit at each end';

function suggestFix({ message, path, places, known = [] }: Diagnostic): string | undefined {
  const label = path.at(-1)?.replaceAll('"', "") ?? "";
  const field = path.map((part, index) => (index === 2 ? "*" : part)).join(".");
  if (message.endsWith("field not allowed")) {
    if (field === "bundle.instances.*") return nameRule;
    const guess = nearest(label, known);
    if (guess) return `did you mean ${guess}?`;
    return known.length > 0 ? `remove it; the fields here are ${known.join(", ")}` : undefined;
  }
  const isName = /^bundle\.(name|instances\.\*\.namespace)$/.test(field);
  if (isName && message.startsWith("invalid value")) return nameRule;
  if (field === "bundle.instances.*.module.url" && message.startsWith("invalid value"))
    return "give a URL that starts with oci:// or file://";
  if (/^bundle\.instances\.\*\.module\.version$/.test(field) && message.includes("mismatched")) {
    return "put the version in quotes";
  }
  if (/imports are unavailable|cannot find (package|module)/.test(message)) {
    return "check the import path, and run in the CUE module that has it or name that with --workdir";
  }
  if (
    /^conflicting values .*["\d]$/.test(message) &&
    new Set(places.map(({ file }) => file)).size > 1
  ) {
    return "files are unified, and none overrides another: make one of the values a default (*1 | int)";
  }
  return undefined;
}
