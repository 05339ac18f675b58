import { resolve } from "node:path";
import { replaceFile } from "../../base/fs/replace-file.js";
import { decodeText, readUserFile } from "../../base/fs/text-file.js";
import { withTimeout } from "../../base/time.js";
import type { RenderContext } from "../../engine/context.js";
import { formatCue } from "../../engine/cue/file.js";
import { type ConfigField, describeConfig } from "../../engine/cue/module.js";
import { CueError } from "../../engine/diagnostics.js";
import { kindOnDisk } from "../../engine/file-view.js";
import { packageSpec } from "../../module/evaluate.js";
import { explainFailure } from "../../module/explain.js";
import { prepareModule } from "../../module/prepare.js";
import type { ModuleFolder } from "../../module/types.js";
import { configSource, configTable } from "./config-text.js";
import { appendTable, placeTable } from "./place-table.js";

/** Timoni sets these, so they are no part of what a user configures. */
const injected = [
  "kubeVersion",
  "clusterVersion",
  "moduleVersion",
  "metadata.name",
  "metadata.namespace",
];

/** The fields that a module's users can set. */
export async function readConfig(
  source: ModuleFolder,
  namespace: string,
  context: RenderContext,
): Promise<ConfigField[]> {
  const module = await prepareModule(source, "main", context);
  const spec = packageSpec(module, { name: "module-name", namespace }, context);
  const limit = { ...context, ms: context.timeout, doing: `evaluating ${source.label}` };
  try {
    const fields = await withTimeout(limit, (signal) =>
      describeConfig({ ...spec, fingerprint: undefined }, { ...context, signal }, module.whole()),
    );
    return withoutInjected(fields, "");
  } catch (error) {
    throw error instanceof CueError ? explainFailure(error, { layers: [] }) : error;
  }
}

function withoutInjected(fields: readonly ConfigField[], parents: string): ConfigField[] {
  return fields
    .filter(({ label }) => !injected.includes(parents + label))
    .map((field) => ({
      ...field,
      children: withoutInjected(field.children, `${parents}${field.label}.`),
    }));
}

export function configAsCue(fields: readonly ConfigField[], context: RenderContext) {
  const text = configSource(fields);
  return formatCue({ file: "#Config", text, layout: "classic", simplify: true }, context);
}

/** Puts the fields' table into a file, which need not exist. */
export async function writeConfigTable(
  fields: readonly ConfigField[],
  path: string,
  { cwd }: RenderContext,
): Promise<void> {
  const exists = kindOnDisk(resolve(cwd, path)) === "f";
  const bytes = exists ? await readUserFile(path, cwd) : Buffer.alloc(0);
  const decoded = decodeText(bytes, path);
  const text = bytes.includes("\r\n") ? decoded.replaceAll("\n", "\r\n") : decoded;
  const place = /\.(md|markdown)$/i.test(path) ? placeTable : appendTable;
  await replaceFile(path, cwd, place(text, configTable(fields)));
}
