import type { ObjectRef } from "../../base/data/object.js";
import { tolerate } from "../../kube/api/errors.js";
import { ownerSelector } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { LiveObjects } from "./live.js";

/**
 * Reads the objects that a record lists. Go Timoni's ids write both ":" and "__" in a name as "__",
 * so an object that is not found under its parsed name is looked for by its id. The `refs` that
 * this resolves to have the true names.
 */
export async function loadListed(listed: readonly ObjectRef[], run: InstanceRun) {
  const objects = new LiveObjects();
  const failures = await objects.load(listed, run);
  const { cluster, signal, instance } = run;
  const refs: ObjectRef[] = [];
  for (const ref of listed) {
    if (ref.name.includes(":") && objects.has(ref) && !objects.peek(ref)) {
      const served = await cluster.resource(ref, { signal });
      const selection = {
        namespace: ref.namespace,
        labelSelector: ownerSelector(instance),
        signal,
      };
      const found = served && (await cluster.list(served, selection).catch(tolerate(403)));
      const spelling = (name: string) => name.replaceAll("__", ":");
      const match = found?.items.find(({ metadata }) => spelling(metadata.name) === ref.name);
      if (match) objects.set({ ...ref, name: match.metadata.name }, match);
    }
    refs.push({ ...ref, name: objects.peek(ref)?.metadata.name ?? ref.name });
  }
  return { refs, objects, failures };
}
