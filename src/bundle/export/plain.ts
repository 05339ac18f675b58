import { formatRef, refOf } from "../../base/data/object.js";
import { kustomizationFile, namespacesFolder, objectFiles } from "./names.js";
import type { ExportFile, ExportPlan, Report } from "./types.js";

/** The objects as they are, and a kustomization that lists them in order. */
export function plainFiles(plan: ExportPlan, bundle: string, report: Report): ExportFile[] {
  const namespaces = plan.namespaces.map(({ object }) => object);
  const own = plan.instances.flatMap(({ name, namespace, steps }) => {
    const objects = steps.flatMap(({ phase, items }) => {
      for (const { object, hook } of items) {
        const shown = formatRef(refOf(object));
        if (phase === "delete") report(name, `the delete hook ${shown} is left out`);
        else if (hook) report(name, `the hook ${shown} becomes an object that nothing waits for`);
      }
      return phase === "delete" ? [] : items.map(({ object }) => object);
    });
    return objectFiles(name, objects, namespace);
  });
  const files = [...objectFiles(namespacesFolder, namespaces), ...own];
  return [...files, kustomizationFile(bundle, files)];
}
