import { notice, warning } from "../../base/context.js";
import { formatRef, type KubeObject } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import type { GeneratedValue } from "../../render/generated/types.js";
import type { Render } from "../../render/types.js";
import { type InstanceRun, phase, write } from "../../store/context.js";
import {
  agreedValues,
  type Copy,
  copyRef,
  readCopies,
  valuesIn,
  withValues,
} from "../../store/generated.js";
import { liveRenders, type Stored } from "../../store/history.js";
import { namespaceObject } from "./namespace.js";

/**
 * Stores the generated values of a render before any object can hold them. A rollback makes the
 * values of its revision the current ones again. Throws `GENERATED_CHANGED` if another run has stored
 * a value since the render.
 */
export async function keepGenerated(
  { render, restored }: { render: Render; restored?: number },
  stored: Stored,
  outer: InstanceRun,
): Promise<void> {
  const used = render.generated ?? [];
  const later = restored ? (liveRenders(stored).at(-1)?.generated ?? []) : [];
  if (used.length + later.length === 0) return;
  await phase(outer, "storing the generated values", async (run) => {
    for (const entry of used) await keep(entry, { restoring: Boolean(restored) }, run);
    // The revision may be from before its field changed to `generate`, and hold the first value.
    for (const entry of later) {
      if (used.some(({ name, bundle }) => name === entry.name && bundle === entry.bundle)) continue;
      const values = agreedValues(await copiesOf(entry, run), entry.name);
      const value = values.findLast((it) => render.values.includes(JSON.stringify(it)));
      if (value !== undefined) await keep({ ...entry, value }, { restoring: true }, run);
    }
  });
}

function copiesOf({ bundle, namespaces }: GeneratedValue, run: InstanceRun) {
  return readCopies({ instance: run.instance, bundle }, namespaces, run);
}

/** Reads again after each round of writes, until the copies agree and none is behind. */
async function keep(
  entry: GeneratedValue,
  { restoring }: { restoring: boolean },
  run: InstanceRun,
) {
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
      const ref = copyRef({ instance: run.instance, bundle }, namespace);
      return adding ? [{ ref, secret: undefined }] : [];
    });
    if (due.length === 0) return;
    for (const copy of due) {
      if (!(await writeCopy(copy, withValues(copy, { name, values, bundle }), run))) break;
      if (adding && !added)
        run.emit(describe(entry, copy, { restoring, replaced: stored.length > 0 }));
      added ||= adding;
    }
  }
}

/** False if the Secret is no longer as it was read. */
async function writeCopy({ ref, secret }: Copy, object: KubeObject, run: InstanceRun) {
  const { cluster } = run;
  try {
    await write(run, (to) => (secret ? cluster.replace(object, to) : cluster.create(object, to)));
    return true;
  } catch (error) {
    if (!isRefusal(error, 404, 409)) throw error;
    // The first copy is in the namespace of an instance that may be applied later.
    if (error.status === 404 && !secret) {
      await write(run, (to) => cluster.create(namespaceObject(ref.namespace), to)).catch(
        tolerate(409),
      );
    }
    return false;
  }
}

function describe(
  { name, bundle }: GeneratedValue,
  { ref }: Copy,
  { restoring, replaced }: { restoring: boolean; replaced: boolean },
) {
  if (!restoring || !replaced) {
    return notice(`stored ${replaced ? "a new" : "the"} value of ${name} in ${formatRef(ref)}`);
  }
  const others = bundle ? "; the bundle's other instances get it when they are next applied" : "";
  return warning(`the generated value ${name} is back at a former value${others}`, {
    fix: `a service that has learnt the newer one must be told; that one is kept in ${formatRef(ref)}`,
  });
}

/** Renders and applies again if another run stored a generated value in between. */
export async function retryIfGeneratedChanged<T>(renderAndApply: () => Promise<T>): Promise<T> {
  for (let attempts = 3; ;) {
    try {
      return await renderAndApply();
    } catch (error) {
      if (!hasCode(error, "GENERATED_CHANGED") || --attempts === 0) throw error;
    }
  }
}

/** For a delete: says which Secrets of generated values stay. */
export async function reportKeptValues({ record }: Stored, run: InstanceRun): Promise<void> {
  const { instance, cluster, signal } = run;
  for (const bundle of new Set([undefined, record?.bundle])) {
    const ref = copyRef({ instance, bundle }, instance.namespace);
    if (!(await cluster.get(ref, { signal }).catch(tolerate(403)))) continue;
    const unused = bundle ? `no instance of the bundle "${bundle}" needs` : "nothing needs";
    const fix = `once ${unused} them, run "kubectl -n ${ref.namespace} delete secret ${ref.name}"`;
    const message = `the generated values stay in ${formatRef(ref)}, since a volume may have learnt them`;
    run.emit(notice(message, { fix }));
  }
}
