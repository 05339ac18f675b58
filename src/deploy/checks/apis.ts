import { mapConcurrently } from "../../base/concurrency.js";
import { dig, listOf, textOf } from "../../base/data/json.js";
import {
  apiVersionOf,
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { isBuiltIn } from "../../kube/api/discovery-table.js";
import { objectsOf } from "../../render/types.js";
import { parallelRequests } from "../../store/context.js";
import type { InstanceContext } from "../types.js";
import { type Obstacle, type PlannedInstance, unlessItFails } from "./obstacle.js";

const workloads = new Set(["Deployment", "StatefulSet", "DaemonSet", "Job", "Pod"]);

/** Finds the kinds that the server does not serve, and that the run does not define. */
export async function checkApis(
  planned: readonly PlannedInstance[],
  context: InstanceContext,
): Promise<Obstacle[]> {
  const provided = new Set(
    planned.flatMap(({ render }) => (render ? objectsOf(render) : [])).flatMap(apisOf),
  );
  const uses = new Map<string, { ref: ObjectRef; name: string; mayArrive: boolean }>();
  // An operator that an earlier set starts may install CRDs of its own.
  let mayArrive = false;
  for (const { name, render, leaving } of planned) {
    mayArrive ||= render ? render.hooks !== undefined : !leaving;
    for (const refs of render?.sets.map(({ objects }) => objects.map(refOf)) ?? []) {
      for (const ref of refs) {
        const key = `${apiVersionOf(ref)} ${ref.kind}`;
        if (!uses.has(key) && !provided.has(key) && !provided.has(apiVersionOf(ref)))
          uses.set(key, { ref, name, mayArrive });
      }
      mayArrive ||= refs.some(({ group, kind }) => workloads.has(kind) || !isBuiltIn(group));
    }
  }
  const found = await mapConcurrently(
    [...uses.values()],
    parallelRequests,
    async ({ ref, name, mayArrive }): Promise<Obstacle[]> => {
      const { cluster } = context;
      const missing = await unlessItFails(
        cluster.resource(ref, context).then((it) => !it),
        context,
      );
      if (!missing) return [];
      const other = await unlessItFails(cluster.preferredResource(ref, context), context);
      return [
        {
          code: "KUBE_UNKNOWN_KIND",
          certain: !mayArrive || isBuiltIn(ref.group),
          message: `${name}: the server does not serve ${ref.kind} in ${apiVersionOf(ref)}, which ${formatRef(ref)} needs`,
          fix: other
            ? `use ${apiVersionOf(other)}`
            : "install its CRD first, or correct its apiVersion and kind",
        },
      ];
    },
  );
  return found.flat();
}

/** `GROUP/VERSION KIND` for each version of a CRD, and `GROUP/VERSION` for an APIService. */
function apisOf(object: KubeObject): string[] {
  const spec = (...path: string[]) => textOf(dig(object, "spec", ...path));
  if (object.kind === "APIService") return [`${spec("group")}/${spec("version")}`];
  if (!isCrd(refOf(object))) return [];
  return listOf(dig(object, "spec", "versions")).map(
    (it) => `${spec("group")}/${textOf(dig(it, "name"))} ${spec("names", "kind")}`,
  );
}
