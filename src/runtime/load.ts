import { warning } from "../base/context.js";
import { UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import { type DocumentNode, evaluateDocument } from "../engine/cue/document.js";
import { CueError, type Diagnostic } from "../engine/diagnostics.js";
import type { RenderContext } from "../engine/context.js";
import {
  callOnDocument,
  type Document,
  documentProblems,
  openDocument,
  schemaOf,
} from "./document.js";
import { type ClusterInputs, decodeClusterInputs } from "./cluster-inputs.js";
import { readDocumentFiles } from "./files.js";
import { fieldAt, fieldsOf, itemsOf, textAt } from "./nodes.js";
import { decodeQuery, type Query } from "./query.js";

export interface RuntimeCluster extends ClusterInputs {
  /** Absent for the one cluster that there is when the runtime declares none. */
  name?: string;
  group?: string;
  kubeContext?: string;
}

export interface Runtime {
  name: string;
  /** In the order in which they are handled. */
  clusters: RuntimeCluster[];
  queries: Query[];
}

const implicitName = "_default";

/** What stands in when no runtime is given. */
export const noRuntime: Runtime = { name: implicitName, clusters: [{}], queries: [] };

/** What breaks the published schema is only warned of, since Go Timoni never enforced it. */
export async function loadRuntime(
  input: { files: readonly string[]; workdir?: string; readStdin?: () => Promise<Uint8Array> },
  context: RenderContext,
): Promise<Runtime> {
  try {
    const files = await readDocumentFiles(input.files, { ...input, cwd: context.cwd });
    const document = await openDocument(files, input.workdir, context);
    const strict = await evaluate(document, schemaOf("runtime"), context).catch(asFaults);
    if (strict.incomplete.length === 0) return decodeRuntime(strict.root, document);
    const runtime = decodeRuntime((await evaluate(document, "", context)).root, document);
    for (const { message, at, fix } of documentProblems(strict.incomplete)) {
      const place = at ?? { file: files[0]?.name ?? "" };
      context.emit(warning(`the runtime breaks its schema: ${message}`, { at: place, fix }));
    }
    return runtime;
  } catch (error) {
    if (!(error instanceof UserError) || context.signal.aborted) throw error;
    if (!(error instanceof CueError)) throw error.within("failed to init runtime");
    const message = error.stage === "parse" ? "failed to init runtime" : "failed to parse runtime";
    const problems = documentProblems(error.diagnostics);
    throw new UserError({ code: "INVALID_RUNTIME", message, problems });
  }
}

function evaluate(document: Document, schema: string, context: RenderContext) {
  const request = { schema, field: "runtime", variables: {} };
  return callOnDocument(document, { name: "runtime", run: evaluateDocument, request }, context);
}

function asFaults(error: unknown): { root: null; incomplete: Diagnostic[] } {
  if (!(error instanceof CueError)) throw error;
  return { root: null, incomplete: error.diagnostics };
}

function decodeRuntime(root: DocumentNode | null, { files }: Document): Runtime {
  const name = textAt(root, "name");
  const values = fieldAt(root, "values");
  const invalid = (message: string, fix: string, node?: DocumentNode | null) => {
    const at = node?.at ?? { file: files[0]?.name ?? "" };
    return new UserError({ code: "INVALID_RUNTIME", at, message, fix });
  };
  if (name === undefined) {
    throw invalid("lookup runtime.name failed", 'give it one: runtime: name: "fleet"', root);
  }
  if (values && values.kind !== "list") {
    throw invalid("values decoding failed", "make runtime.values a list of queries", values);
  }
  // A misspelt key would send the run to the current context, or leave its values at their defaults.
  const refuseMisspelt = (node: DocumentNode | null, known: readonly string[]) => {
    const absent = known.filter((key) => !fieldAt(node, key));
    for (const { name, value } of fieldsOf(node).filter((it) => !known.includes(it.name))) {
      const meant = nearest(/context/i.test(name) ? "kubecontext" : name, absent);
      if (meant) throw invalid(`the runtime has the unknown key ${name}`, `write ${meant}`, value);
    }
  };
  refuseMisspelt(root, ["clusters", "values"]);
  const declared = fieldAt(root, "clusters");
  // Taking the current context in their place would send the run to the wrong cluster.
  if (declared && declared.kind !== "struct") {
    throw invalid("runtime.clusters must map names to clusters", "make it a struct", declared);
  }
  for (const { value } of fieldsOf(declared))
    refuseMisspelt(value, ["group", "kubeContext", "variables", "urls"]);
  const clusters = fieldsOf(declared).map(({ name, value }) => ({
    name,
    group: textAt(value, "group") ?? "",
    kubeContext: textAt(value, "kubeContext") ?? "",
    ...decodeClusterInputs(value, files),
  }));
  return {
    name,
    clusters: clusters.length > 0 ? clusters : noRuntime.clusters,
    queries: itemsOf(values).map(decodeQuery),
  };
}

/** Each selector is `*` or empty for all, or one whole name in any case. */
export function selectClusters(
  { clusters }: Runtime,
  { cluster = "*", group = "*" }: { cluster?: string; group?: string },
): RuntimeCluster[] {
  const fits = (selector: string, name = implicitName) =>
    selector === "*" || selector === "" || selector.toLowerCase() === name.toLowerCase();
  const selected = clusters.filter((it) => fits(cluster, it.name) && fits(group, it.group));
  if (selected.length > 0) return selected;
  const declared = clusters.flatMap((it) => (it.name ? `${it.name} (group ${it.group})` : []));
  throw new UserError({
    code: "NO_CLUSTER",
    message: "no cluster found",
    fix:
      declared.length > 0
        ? `select among ${declared.join(", ")}`
        : "give a runtime that declares clusters, or leave out --runtime-cluster and --runtime-group",
  });
}
