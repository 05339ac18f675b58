import { mapConcurrently } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import { stringifyJson } from "../base/data/json.js";
import { refOf } from "../base/data/object.js";
import { tolerate } from "../kube/api/errors.js";
import type { GeneratedMode } from "../render/generated/types.js";
import { secretPayload } from "../render/mask.js";
import type { InstanceRequest } from "../render/pipeline.js";
import type { Render } from "../render/types.js";
import { parallelRequests, phase, unlessItFails } from "../store/context.js";
import {
  agreedValues,
  listValueOwners,
  readRandomValues,
  readValueStores,
} from "../store/generated.js";
import { instanceId, type InstanceKey, ownerOf, sameInstance } from "../store/instance.js";
import { refsOf } from "../store/inventory.js";
import { LiveObjects } from "../store/live.js";
import { readRecord } from "../store/records.js";
import { readInstalled, type State } from "../store/state.js";
import { isStorage } from "./removal/protection.js";
import type { InstanceContext } from "./types.js";

// An instance that is renamed takes its objects along, and must take the credentials in them too.

/** A state that was worked out from revisions has the random values in it, and they are the newer ones. */
export async function randomValuesOf(key: InstanceKey, state: State, context: InstanceContext) {
  const read = () => phase(context, "reading the random values", (it) => readRandomValues(key, it));
  return state.source?.randomValues ?? (await read()).randomValues;
}

/** The random values of `owner`, if that is another instance. */
export async function inheritedValues(
  owner: InstanceKey | undefined,
  self: InstanceKey,
  context: InstanceContext,
) {
  if (!owner || sameInstance(owner, self)) return [];
  const reading = phase(context, "reading the record", async (it) =>
    readInstalled(await readRecord(owner, it), it),
  );
  return randomValuesOf(owner, (await unlessItFails(reading, context))?.state ?? {}, context);
}

/** The random values that deleted instances have left in the namespace, newest first. */
export async function valuesOfDeleted(self: InstanceKey, outer: InstanceContext) {
  const reading = phase(outer, "looking for the values of deleted instances", async (context) => {
    const owners = await listValueOwners(self.namespace, context);
    return mapConcurrently(owners, parallelRequests, async (it) =>
      (await readRecord(it, context)) ? [] : (await readRandomValues(it, context)).randomValues,
    );
  });
  return (await unlessItFails(reading, outer))?.flat() ?? [];
}

/**
 * If a render has new generated values, and objects that another instance has had with values of those
 * names, this gives the way to render it with them.
 */
export async function withFormerValues(
  render: Render,
  { generated: mode, regenerate = [], ...self }: InstanceRequest,
  context: InstanceContext,
): Promise<GeneratedMode | undefined> {
  const fresh =
    render.generated?.filter(
      (it) => it.after === 0 && !it.bundle && !regenerate.includes(it.name),
    ) ?? [];
  if (fresh.length === 0 || typeof mode !== "object") return undefined;
  const former = new Map<string, string>();
  await phase(context, "looking for the generated values of a former instance", async (context) => {
    const objects = new LiveObjects();
    const refs = refsOf(render.sets).filter((it) => it.namespace);
    await objects.load(refs, { ...context, instance: self });
    const theirs = refs
      .flatMap((ref) => objects.peek(ref) ?? [])
      .filter((it) => !sameInstance(ownerOf(it) ?? self, self));
    for (const owned of groupBy(theirs, (it) => instanceId(ownerOf(it) ?? self))) {
      const instance = ownerOf(owned[0]) ?? self;
      const stores = await readValueStores({ instance }, [instance.namespace], context).catch(
        tolerate(403),
      );
      const texts = owned.flatMap((it) => [stringifyJson(it), ...secretPayload(it)]).join();
      for (const { name } of fresh) {
        const value = agreedValues(stores ?? [], name).at(-1);
        // An object that two instances merely share must not pass a password on.
        if (value && (texts.includes(value) || owned.some((it) => isStorage(refOf(it)))))
          former.set(name, value);
      }
    }
  });
  if (former.size === 0) return undefined;
  return {
    async stored(wanted) {
      const chosen = await mode.stored(wanted);
      const value = !wanted.shared && former.get(wanted.name);
      return value ? { ...chosen, value, placeholder: undefined } : chosen;
    },
  };
}
