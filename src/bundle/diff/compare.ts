import { equalJson } from "../../base/data/json.js";
import { type KubeObject, refKey, refOf } from "../../base/data/object.js";
import type { Secrets } from "../../base/secrets.js";
import type { Change } from "../../deploy/types.js";
import { objectMasker } from "../../render/mask.js";
import { objectsOf, type Render } from "../../render/types.js";
import { instanceId, type InstanceKey } from "../../store/instance.js";

export interface InstanceRender extends InstanceKey {
  render: Render;
}

export interface InstanceDiff extends InstanceKey {
  changes: Change[];
}

/** What differs between two renders of a bundle on one cluster, with secrets masked. */
export function compareBundles(
  old: readonly InstanceRender[],
  next: readonly InstanceRender[],
  secrets: Secrets,
): InstanceDiff[] {
  const maskObject = objectMasker(
    [...old, ...next].map(({ render }) => render),
    secrets,
  );
  const diffOf = (before?: KubeObject, after?: KubeObject) => ({
    before: before && maskObject(before, { other: after, side: "before" }),
    after: after && maskObject(after, { other: before, side: "after" }),
  });
  const [before, after] = [byKey(old), byKey(next)];
  const instances = new Map(
    [...next, ...old].map(({ name, namespace }) => [
      instanceId({ name, namespace }),
      { name, namespace },
    ]),
  );

  return [...instances].map(([id, instance]) => {
    const own = (side: typeof before) => [...(side.instances.get(id) ?? [])];
    const kept = own(after).map(([key, object]): Change => {
      const ref = refOf(object);
      const former = before.instances.get(id)?.get(key);
      const moved = former ? undefined : before.objects.get(key);
      const earlier = former ?? moved?.object;
      if (!earlier) return { ref, action: "created", diff: diffOf(undefined, object) };
      const takenFrom = moved && [`instance "${moved.name}"`];
      if (!moved && equalJson(earlier, object)) return { ref, action: "unchanged" };
      return { ref, action: "configured", takenFrom, diff: diffOf(earlier, object) };
    });
    const reason = after.instances.has(id)
      ? undefined
      : "its instance has left the bundle, and goes with --prune-instances";
    const dropped = own(before)
      .filter(([key]) => !after.objects.has(key))
      .map(([, object]): Change => ({
        ref: refOf(object),
        action: "deleted",
        reason,
        diff: diffOf(object),
      }));
    return { ...instance, changes: [...kept, ...dropped] };
  });
}

function byKey(side: readonly InstanceRender[]) {
  const instances = new Map<string, Map<string, KubeObject>>();
  const objects = new Map<string, { name: string; object: KubeObject }>();
  for (const instance of side) {
    const own = new Map(
      objectsOf(instance.render).map((object) => [refKey(refOf(object)), object]),
    );
    instances.set(instanceId(instance), own);
    for (const [key, object] of own) objects.set(key, { name: instance.name, object });
  }
  return { instances, objects };
}
