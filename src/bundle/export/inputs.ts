import { warning } from "../../base/context.js";
import { ProblemList, UserError } from "../../base/errors.js";
import type { NamespaceMetadata } from "../../deploy/operations/namespace.js";
import { objectsOf } from "../../render/types.js";
import { buildForClusters, type FleetBuildOptions } from "../build/build.js";
import { buildInstance } from "../build/render.js";
import type { BundleSession } from "../build/session.js";
import { type Fleet, scoped } from "../fleet.js";
import type { BundleContext } from "../types.js";
import { screenChart } from "./charts.js";
import { isCustomResource } from "./plan.js";
import type { SecretPolicy } from "./secrets.js";
import type { ExportInput, Report } from "./types.js";

export interface ClusterInputs {
  session: BundleSession;
  inputs: ExportInput[];
  namespaces: Map<string, NamespaceMetadata | undefined>;
  report: Report;
}

/** Renders a bundle for each cluster, and refuses what only an apply could fill in. */
export async function* exportInputs(
  fleet: Fleet,
  options: FleetBuildOptions & SecretPolicy & { namespaces?: boolean },
): AsyncGenerator<ClusterInputs> {
  const reported = new Set<string>();
  const examined = new Set<string>();
  const wanted = { ...options, onUnknownOutputs: refuseUnknownOutputs };
  for await (const { session, built, setup } of buildForClusters(fleet, wanted)) {
    // Most of it is the same on every cluster, and is said once.
    const report: Report = (instance, message, fix) => {
      if (reported.has(`${instance} ${message}`)) return;
      reported.add(`${instance} ${message}`);
      scoped(session, instance).emit(warning(message, { fix }));
    };
    for (const rendered of built) {
      const { instance, render } = rendered;
      await screenChart({ name: instance.name, rendered, report }, options, fleet.context);
      if (instance.outputs.some(({ ready, failed }) => ready ?? failed)) {
        report(instance.name, "the ready and failed gates of its outputs are not exported");
      }
      // Health checks take a fuller render, so only one instance of each module gets that.
      const module = `${instance.module.url} ${render.module.digest}`;
      if (render.module.type || examined.has(module) || !objectsOf(render).some(isCustomResource))
        continue;
      examined.add(module);
      const quiet = { ...session, fleet: { ...fleet, context: silenced(fleet.context) } };
      const full = { ...setup, session: quiet, objectsOnly: false, traceSecrets: false };
      const { healthChecks } = (await buildInstance(instance, full)).render;
      for (const { group, kind } of healthChecks) {
        const message = `the module's health check for ${kind ? `${kind}.` : ""}${group} is not exported`;
        report(instance.name, message, "give the controller a health check of its own");
      }
    }
    const byName = new Map(built.map((it) => [it.instance.name, it]));
    const inputs = [...session.graph].flatMap(([name, edges]) => {
      const { instance, render } = byName.get(name) ?? {};
      const after = edges.map(({ to }) => to);
      return instance && render ? [{ name, namespace: instance.namespace, after, render }] : [];
    });
    const names = options.namespaces === false ? [] : inputs.map(({ namespace }) => namespace);
    const namespaces = new Map(names.map((name) => [name, session.namespaceMetadata.get(name)]));
    yield { session, inputs, namespaces, report };
  }
}

function silenced(context: BundleContext): BundleContext {
  return { ...context, emit() {} };
}

/** Even a field with a default is refused, since an apply would give it another value. */
async function refuseUnknownOutputs(names: readonly string[], session: BundleSession) {
  const { files } = await session.fleet.source();
  const lines = files.flatMap(({ name: file, text }) =>
    text.split("\n").map((line, index) => ({ line, at: { file, line: index + 1 } })),
  );
  const problems = names.map((name) => {
    const readers = session.selected.filter(({ reads }) => reads.includes(name));
    const site = lines.find(({ line }) =>
      [...line.matchAll(/output:\w*:([^:)"]*)/g)].some(([, found]) => found === name),
    );
    return {
      at: site?.at,
      message: `the output ${name} is not known, and ${readers.map((it) => it.name).join(", ")} reads it`,
      fix: `give it with --set-output ${name}=VALUE`,
    };
  });
  const on = session.target.name ? ` for ${session.target.name}` : "";
  const message = `cannot export ${session.name}${on}`;
  throw new ProblemList({ code: "EXPORT_UNKNOWN", message, problems });
}

/** A controller would take an empty result as an order to delete everything. */
export function nothingToExport(what: string): UserError {
  return new UserError({
    code: "EXPORT_EMPTY",
    message: `${what} has no objects, and a controller would prune all that it has applied`,
    fix: "check the files and values; to remove everything, delete the Application or Kustomization",
  });
}
