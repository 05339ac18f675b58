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
import { parallelRequests, unlessItFails } from "../../store/context.js";
import { appliedBy } from "../plan.js";
import type { Check } from "./obstacle.js";

const workloads = new Set(["Deployment", "StatefulSet", "DaemonSet", "Job", "Pod"]);

/** Finds the kinds that the server does not serve, and that the run does not define. */
export const checkApis: Check = async (turns, session, context) => {
  const provided = new Set(session.turns.flatMap(appliedBy).flatMap(apisOf));
  const uses = new Map<string, { ref: ObjectRef; name: string; mayArrive: boolean }>();
  // An operator that an earlier set starts may install CRDs of its own, and so may a hook.
  let [mayArrive, starting] = [false, false];
  for (const turn of session.turns) {
    mayArrive ||= !turn.target;
    for (const operation of turn.operations) {
      mayArrive ||= operation.type === "hooks" || (operation.type === "wait" && starting);
      for (const ref of operation.type === "apply" ? operation.objects.map(refOf) : []) {
        const key = `${apiVersionOf(ref)} ${ref.kind}`;
        const isNew = !uses.has(key) && !provided.has(key) && !provided.has(apiVersionOf(ref));
        if (isNew && turns.includes(turn)) uses.set(key, { ref, name: turn.name, mayArrive });
        starting ||= workloads.has(ref.kind) || !isBuiltIn(ref.group);
      }
    }
  }
  const { cluster } = context;
  const found = await mapConcurrently(
    [...uses.values()],
    parallelRequests,
    async ({ ref, name, mayArrive }) => {
      if (
        !(await unlessItFails(
          cluster.resource(ref, context).then((it) => !it),
          context,
        ))
      )
        return [];
      const other = await unlessItFails(cluster.preferredResource(ref, context), context);
      return {
        code: "KUBE_UNKNOWN_KIND",
        certain: !mayArrive || isBuiltIn(ref.group),
        message: `${name}: the server does not serve ${ref.kind} in ${apiVersionOf(ref)}, which ${formatRef(ref)} needs`,
        fix: other
          ? `use ${apiVersionOf(other)}`
          : "install its CRD first, or correct its apiVersion and kind",
      };
    },
  );
  return found.flat();
};

/** `GROUP/VERSION KIND` for each version of a CRD, and `GROUP/VERSION` for an APIService. */
function apisOf(object: KubeObject): string[] {
  const spec = (...path: string[]) => textOf(dig(object, "spec", ...path));
  if (object.kind === "APIService") return [`${spec("group")}/${spec("version")}`];
  if (!isCrd(refOf(object))) return [];
  return listOf(dig(object, "spec", "versions")).map(
    (it) => `${spec("group")}/${textOf(dig(it, "name"))} ${spec("names", "kind")}`,
  );
}
