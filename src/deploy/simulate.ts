import { dig, equalJson, textOf } from "../base/data/json.js";
import { isCrd, isNamespace, type KubeObject, type ObjectRef } from "../base/data/object.js";
import { addSecretsOf, objectMasker } from "../render/mask.js";
import { liveRenders } from "../store/history.js";
import { isMarked } from "../store/instance.js";
import { inventoryId } from "../store/inventory.js";
import { digestOf } from "../store/secret.js";
import { type Effects, reportChange } from "./effects.js";
import { differs } from "./fields/compare.js";
import { settleValues } from "./operations/deletion-journal.js";
import { readHook, whyHookIsInvalid } from "./operations/hooks.js";
import { namespaceObject } from "./operations/namespace.js";
import { checkRecordFits } from "./operations/record-data.js";
import { warnOfFormerValues } from "./operations/save-state.js";
import { SecretQuota } from "./operations/secret-quota.js";
import { changeOf, createPlanner, isWrite, type Planner, type Step } from "./operations/step.js";
import { fingerprintOf } from "./plan-id.js";
import { letGo } from "./removal/give-back.js";
import { type Removal, removalChange } from "./removal/rules.js";
import type { Change, HookRun, InstanceRun } from "./types.js";
import type { Work } from "./work.js";

/**
 * The effects of a preview. It asks the server, writes nothing, and goes on after a refusal, so that
 * all of them are seen. It masks what it reports, and collects what the plan's ID is made from.
 */
export class Simulator implements Effects {
  readonly planner: Planner;
  readonly findings = { fingerprints: new Map<string, string>(), unchecked: new Set<string>() };
  readonly #work: Work;
  readonly #mask: Masker;
  /** The ID is the same with and without --show-secrets. */
  readonly #maskForId: Masker;
  /** The steps that would have been written, by id. */
  readonly #written = new Map<string, Step>();

  constructor(
    work: Work,
    readonly run: InstanceRun,
  ) {
    const { stored, target, session, webhooks } = work;
    const { secrets } = run.scope;
    const known = { sets: [], secretFields: stored.state.secretFields };
    const renders = [known, ...liveRenders(stored), ...(target.render ? [target.render] : [])];
    for (const render of renders) addSecretsOf(render, secrets);
    this.#work = work;
    this.#mask = objectMasker(renders, secrets);
    this.#maskForId = objectMasker(renders, secrets.concealed());
    session.plannedObjects.webhooks.push(...webhooks);
    this.planner = createPlanner(work, session.plannedObjects, new SecretQuota(work, run));
  }

  report(change: Change, desired?: KubeObject): void {
    const { diff, ...plain } = change;
    const masked = (mask: Masker) => {
      const { before, after } = diff ?? {};
      return (
        diff && {
          before: before && mask(before, { other: after, side: "before" }),
          after: after && mask(after, { other: before, side: "after" }),
        }
      );
    };
    const id = this.#idOf(change.ref);
    const fingerprint = fingerprintOf(
      { ...change, diff: masked(this.#maskForId) },
      desired && diff && this.#forId(desired),
    );
    this.#note(id, fingerprint);
    const isNewNamespace = change === this.#work.newNamespace;
    if (isNewNamespace) this.planner.plannedObjects.add(namespaceObject(change.ref.name));
    if (isNewNamespace || (change.unchecked && change.action !== "created"))
      this.findings.unchecked.add(id);
    const shown = this.run.policy.diff && diff && this.#work.target.render;
    reportChange(shown ? { ...change, diff: masked(this.#mask) } : plain, this.#work, this.run);
  }

  /** Each preview makes a random name anew, and that must not move the ID. */
  #idOf(ref: ObjectRef): string {
    return inventoryId({
      ...ref,
      name: textOf(dig(this.#work.target.render?.stableNames, ref.name)) || ref.name,
    });
  }

  #forId(object: KubeObject): KubeObject {
    const masked = this.#maskForId(object);
    const name = textOf(dig(this.#work.target.render?.stableNames, object.metadata.name));
    return name ? { ...masked, metadata: { ...masked.metadata, name } } : masked;
  }

  /** An object may come twice, in two sets, and two may differ only in a random part of their names. */
  #note(key: string, fingerprint: string): void {
    const earlier = this.findings.fingerprints.get(key)?.split(" ") ?? [];
    this.findings.fingerprints.set(key, [...earlier, fingerprint].sort().join(" "));
  }

  applySteps(planned: Step[]): Promise<Step[]> {
    const { plannedObjects } = this.planner;
    const steps = planned.map((step) => this.#afterEarlierSets(step));
    for (const step of steps) {
      const { ref, action, desired } = step;
      // A module may render the namespace that the run has by then created for the record.
      const made =
        action === "created" && isNamespace(ref) && plannedObjects.hasNamespace(ref.name);
      this.report(changeOf(made ? { ...step, action: "configured" } : step, true), desired);
      // A CRD that is created anew has none of its resources left.
      const replaced = action === "recreated" && isCrd(ref) ? undefined : step.live;
      if (!step.error && action !== "skipped") plannedObjects.add(step.result ?? desired, replaced);
    }
    return Promise.resolve(steps);
  }

  /** The server compares each copy of an object with the live one, but a real run has written the copy before it. */
  #afterEarlierSets(step: Step): Step {
    const { ref, desired, unchecked } = step;
    const earlier = this.#written.get(inventoryId(ref));
    if (step.error) return step;
    if (earlier || isWrite(step)) this.#written.set(inventoryId(ref), step);
    if (!earlier) return step;
    if (isMarked(desired, "one-off")) return { ref, desired, action: "skipped" };
    const [live, result] = [earlier.result ?? earlier.desired, step.result ?? desired];
    if (equalJson(earlier.desired, desired) || !differs(live, result))
      return { ref, desired, live, action: "unchanged" };
    return step.action === "recreated"
      ? step
      : { ref, desired, live, result, unchecked, action: "configured" };
  }

  removeObjects(batches: Removal[][]): Promise<void> {
    const { deleted } = this.planner.plannedObjects;
    for (const step of batches.flat()) {
      // Two instances may list one object, and an earlier turn may have deleted it.
      const isGone = step.live && deleted.has(step.live.metadata.uid);
      this.report(removalChange(isGone ? { op: "gone", ref: step.ref } : step, true));
      if (step.op === "delete") deleted.add(step.live.metadata.uid);
    }
    return Promise.resolve();
  }

  async carryOut(operation: Parameters<Effects["carryOut"]>[0]): Promise<void> {
    const work = this.#work;
    const { run } = this;
    if (operation.type === "begin" && work.target.render) checkRecordFits(work, run);
    if (operation.type === "begin") await warnOfFormerValues(work, run);
    if (operation.type === "forget") await settleValues(work, (it) => this.report(it), run);
    if (operation.type === "release") await letGo(operation.refs, (it) => this.report(it), run);
    if (operation.type !== "hooks") return;
    for (const rendered of operation.hooks) {
      const { object, ref, live } = await readHook(rendered, work, run);
      const hook: HookRun = { event: operation.event, ref, outcome: "planned" };
      (work.result.hooks ??= []).push(hook);
      run.emit({ type: "hook", hook });
      this.#note(`${hook.event} ${this.#idOf(ref)}`, digestOf(this.#forId(object)));
      const refusal = await whyHookIsInvalid(
        { object, event: hook.event },
        this.planner.plannedObjects,
        run,
      );
      if (refusal) this.report({ ref, action: "refused", reason: refusal.message });
      else this.planner.plannedObjects.add(object, live);
    }
  }

  fail(): Promise<void> {
    return Promise.resolve();
  }
}

type Masker = ReturnType<typeof objectMasker>;
