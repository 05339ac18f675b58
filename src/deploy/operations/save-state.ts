import { notice, warning } from "../../base/context.js";
import { equalJson, type Json } from "../../base/data/json.js";
import { formatRef, kindKey } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { ApiError, isRefusal, tolerate } from "../../kube/api/errors.js";
import type { GeneratedValue } from "../../render/generated/types.js";
import {
  withLiveValues,
  withPasswordsOfOthers,
} from "../../render/sources/chart/random/unrendered.js";
import { phase } from "../../store/context.js";
import {
  agreedValues,
  readRandomValues,
  readValueStores,
  valuesIn,
  type ValueStore,
  valueStoreRef,
  writeValues,
} from "../../store/generated.js";
import { liveRenders } from "../../store/history.js";
import { readSecrets } from "../../store/secret.js";
import type { Stored } from "../../store/state.js";
import type { Target } from "../goal.js";
import type { InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import { namespaceObject } from "./namespace.js";
import { exceedsQuota } from "./quota.js";

/** `memberOf` is the instance's bundle. */
type MemberRun = InstanceRun & { memberOf?: string };

/**
 * Stores the generated and random values of a render before any object can hold them. A rollback
 * makes the values of its revision the current ones again. Throws `GENERATED_CHANGED` if another
 * run has stored a value since the render.
 */
export async function saveValues({ target, stored }: Work, outer: InstanceRun): Promise<void> {
  const { render, restored, restoring = false } = target;
  const used = render?.generated ?? [];
  // An earlier release kept them only in revisions, which a deletion removes.
  const { randomValues } = (render ? render.state : stored.state.source) ?? {};
  const later = restored ? (liveRenders(stored).at(-1)?.generated ?? []) : [];
  if (used.length + later.length === 0 && !randomValues) return;
  await phase(
    { ...outer, memberOf: target.bundle },
    "storing the generated values",
    async (run) => {
      if (randomValues) await keepRandomValues(randomValues, restoring, run);
      for (const entry of used) await keep(entry, { restoring }, run);
      // The revision may be from before its field changed to `generate`, and hold the first value.
      for (const entry of later) {
        if (used.some(({ name, bundle }) => name === entry.name && bundle === entry.bundle))
          continue;
        const values = agreedValues(await copiesOf(entry, run), entry.name);
        const value = values.findLast((it) => render?.values.includes(JSON.stringify(it)));
        if (value !== undefined) await keep({ ...entry, value }, { restoring: true }, run);
      }
    },
  ).catch((error: unknown) => {
    if (!(error instanceof ApiError)) throw error;
    const message = `the generated and random values cannot be stored, so no object was written: ${error.message}`;
    const way = exceedsQuota(error)
      ? "raise the quota"
      : "allow the Secret timoni-generated.* in that namespace";
    const fix = `${way}, or give those values yourself`;
    throw new UserError({ code: error.code, message, fix, cause: error });
  });
}

/** Makes the values that were current before `replaced` the current ones again. */
export function restoreValues(replaced: readonly GeneratedValue[], outer: InstanceRun) {
  return phase(outer, "storing the generated values", async (run) => {
    for (const entry of replaced) {
      const values = agreedValues(await copiesOf(entry, run), entry.name);
      const value = values[(entry.after ?? 0) - 1];
      if (value && values.at(-1) === entry.value)
        await keep({ ...entry, value }, { restoring: true }, run);
    }
  });
}

/** For the preview of a rollback: the warning that the real run gives. */
export async function warnOfFormerValues({ target }: Work, run: InstanceRun): Promise<void> {
  for (const entry of target.restoring ? (target.render?.generated ?? []) : []) {
    const copies = await phase(run, "reading the generated values", (it) => copiesOf(entry, it));
    const current = agreedValues(copies, entry.name).at(-1);
    if (copies[0] && current !== undefined && current !== entry.value)
      run.emit(describe(entry, copies[0], { restoring: true, replaced: true }));
  }
}

/** Before Secrets are deleted: stores the passwords in them that were changed by hand. */
export async function saveLiveValues({ stored, target }: Work, outer: InstanceRun): Promise<void> {
  const pending = stored.state.source && !target.render ? (stored.record?.pending ?? []) : [];
  const unrendered = pending.filter((it) => kindKey(it) === "/Secret");
  if (!stored.state.hasRandomValues && unrendered.length === 0) return;
  await phase(outer, "storing the generated values", async (run) => {
    const { randomValues } = await readRandomValues(run.instance, run);
    await keepRandomValues(
      await withLiveValues(randomValues, unrendered, (it) => readSecrets(it, run)),
      false,
      run,
    );
  });
}

/** A rollback's target, with the passwords that were changed by hand left as they are. */
export function keepingLiveValues(
  target: Target,
  stored: Stored,
  outer: InstanceRun,
): Promise<Target> | Target {
  const { render, restoring } = target;
  if (!restoring || !render?.state?.randomValues) return target;
  return phase(outer, "reading the random values", async (run) => {
    const known = {
      stored: (await readRandomValues(run.instance, run)).randomValues,
      later: liveRenders(stored),
    };
    const kept = await withPasswordsOfOthers(render, known, (it) => readSecrets(it, run));
    return kept === render ? target : { ...target, render: kept };
  });
}

async function keepRandomValues(used: Json[], restoring: boolean, run: MemberRun): Promise<void> {
  for (;;) {
    const store = await readRandomValues(run.instance, run);
    // A database on a volume may still use a password that was made after the restored revision.
    const randomValues = restoring
      ? [...used, ...store.randomValues.filter((it) => !used.some((old) => equalJson(old, it)))]
      : used;
    if (
      equalJson(randomValues, store.randomValues) ||
      (await writeValues(store, { randomValues }, run))
    )
      return;
    // It exists, and may not be read.
    if (!store.secret) await run.cluster.get(store.ref, run);
  }
}

function copiesOf({ bundle, namespaces }: GeneratedValue, run: InstanceRun) {
  return readValueStores({ instance: run.instance, bundle }, namespaces, run);
}

/** Reads again after each round of writes, until the copies agree and none is behind. */
async function keep(entry: GeneratedValue, { restoring }: { restoring: boolean }, run: MemberRun) {
  const { name, bundle, value, namespaces, after } = entry;
  run.scope.secrets.add(value);
  for (let added = false; ;) {
    const copies = await copiesOf(entry, run);
    const stored = agreedValues(copies, name);
    const adding: boolean = stored.at(-1) !== value && !(restoring && added);
    if (adding && !restoring && stored.length > 0 && stored.length !== after) {
      throw new UserError({
        code: "GENERATED_CHANGED",
        message: `another run has changed the generated value ${name}`,
        fix: "let it end, then apply again",
      });
    }
    const values = adding ? [...stored, value] : stored;
    // Of runs that add a value at once, the one that writes the first copy wins.
    const due = [...new Set([namespaces[0] ?? "", run.instance.namespace])].flatMap((namespace) => {
      const copy = copies.find(({ ref }) => ref.namespace === namespace);
      if (copy) return valuesIn(copy, name).length < values.length ? [copy] : [];
      const ref = valueStoreRef({ instance: run.instance, bundle }, namespace);
      return adding ? [{ ref, secret: undefined }] : [];
    });
    if (due.length === 0) return;
    for (const copy of due) {
      // The first copy is in the namespace of an instance that may be applied later.
      const createNamespace = async (error: unknown) => {
        if (!isRefusal(error, 404)) throw error;
        await run.cluster.create(namespaceObject(copy.ref.namespace), run).catch(tolerate(409));
      };
      if (!(await writeValues(copy, { name, values, bundle }, run).catch(createNamespace))) break;
      if (adding && !added)
        run.emit(describe(entry, copy, { restoring, replaced: stored.length > 0 }));
      added ||= adding;
    }
  }
}

function describe(
  { name, bundle }: GeneratedValue,
  { ref }: ValueStore,
  { restoring, replaced }: { restoring: boolean; replaced: boolean },
) {
  if (!restoring || !replaced) {
    return notice(`stored ${replaced ? "a new" : "the"} value of ${name} in ${formatRef(ref)}`);
  }
  const others = bundle ? "; the bundle's other instances get it when they are next applied" : "";
  return warning(`the generated value ${name} goes back to a former value${others}`, {
    fix: `change it in any service that uses the newer one; that one is kept in ${formatRef(ref)}`,
  });
}
