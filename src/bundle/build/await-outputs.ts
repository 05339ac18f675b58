import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { sleep, withTimeout } from "../../base/time.js";
import type { InstanceContext } from "../../deploy/types.js";
import { follow } from "../../kube/api/follow.js";
import { addIfSecret, onCluster, report } from "../fleet.js";
import { producerOf } from "../load/load.js";
import type { BundleInstance, Output } from "../types.js";
import { judgeOutput, outputsInUse, type OutputState, readOutput } from "./outputs.js";
import type { BundleSession } from "./session.js";

type Ready = Extract<OutputState, { state: "ready" }>;

const discoveryPause = 500;

function keep(session: BundleSession, producer: string, { values }: Ready): void {
  for (const [name, variable] of values) {
    addIfSecret(variable, session.fleet.context);
    session.outputs.set(`${producer}.${name}`, variable);
  }
}

/** Reads the outputs that the cluster has now. Resolves to why each of the rest is missing. */
export async function peekOutputs(
  session: BundleSession,
  names: readonly string[],
): Promise<Map<string, string>> {
  const wanted = new Set(names.filter((name) => !session.outputs.has(name)));
  const missing = new Map<string, string>();
  for (const name of new Set([...wanted].map(producerOf))) {
    const producer = session.instances.get(name);
    const context = await onCluster(session, name);
    const limit = { ...context, ms: context.timeout, doing: `reading the outputs of ${name}` };
    for (const output of producer ? outputsInUse(producer, wanted) : []) {
      if (output.variables.length === 0) continue;
      const reading = await withTimeout(limit, (signal) =>
        readOutput(output, { ...context, signal }),
      );
      if (reading.state === "ready") keep(session, name, reading);
      else for (const it of output.variables) missing.set(`${name}.${it.name}`, reading.reason);
    }
  }
  return missing;
}

/** Waits until an instance's gates are open and the `wanted` ones of its outputs have values. */
export async function awaitOutputs(
  session: BundleSession,
  instance: BundleInstance,
  wanted: ReadonlySet<string>,
): Promise<void> {
  const { name } = instance;
  const outputs = outputsInUse(instance, wanted);
  if (outputs.length === 0) return;
  const context = await onCluster(session, name);
  const reasons = new Map<Output, string>();
  const show = (output: Output, reason?: string) => {
    if (reasons.get(output) === reason) return;
    if (reason === undefined) reasons.delete(output);
    else reasons.set(output, reason);
    report(session, { type: "awaiting-outputs", reasons: [...reasons.values()] }, name);
  };

  const limit = { ...context, ms: context.timeout, doing: `waiting for the outputs of ${name}` };
  const over = new AbortController();
  try {
    const readings = await withTimeout(limit, (timed) => {
      const within = { ...context, signal: AbortSignal.any([timed, over.signal]) };
      return Promise.all(outputs.map((it) => awaitOutput(it, (why) => show(it, why), within)));
    });
    for (const reading of readings) keep(session, name, reading);
  } catch (error) {
    if (!(error instanceof UserError) || !hasCode(error, "TIMEOUT")) throw error;
    const fix = "check the query and its expressions, or raise --timeout";
    const [at] = [...reasons.keys()].map((output) => output.at);
    const notes = [...reasons.values()];
    throw new UserError({ code: "WAIT_TIMEOUT", at, message: error.message, notes, fix });
  } finally {
    over.abort();
    if (reasons.size > 0) report(session, { type: "awaiting-outputs", reasons: [] }, name);
  }
}

async function awaitOutput(
  output: Output,
  show: (reason?: string) => void,
  context: InstanceContext,
): Promise<Ready> {
  const settle = (reading: OutputState) => {
    context.signal.throwIfAborted();
    if (reading.state === "failed") {
      throw new UserError({ code: "WAIT_FAILED", at: output.at, message: reading.reason });
    }
    show(reading.state === "pending" ? reading.reason : undefined);
    return reading.state === "ready" ? reading : undefined;
  };
  for (;;) {
    const { ref, ...first } = await readOutput(output, context);
    const ready = settle(first);
    if (ready) return ready;
    if (ref) {
      for await (const object of states(ref, context)) {
        const ready = settle(await judgeOutput(output, { ref, object }, context));
        if (ready) return ready;
      }
    }
    await sleep(discoveryPause, context.signal);
    context.cluster.invalidateDiscovery();
  }
}

/** The object as it changes. A state that is overtaken before it is asked for is left out. */
async function* states(ref: ObjectRef, { cluster, signal }: InstanceContext) {
  const done = new AbortController();
  let latest: { object: KubeObject | undefined } | undefined;
  let failure: { error: unknown } | undefined;
  let wake = () => {};
  const see = (object: KubeObject | undefined) => {
    latest = { object };
    wake();
  };
  const isOurs = ({ metadata }: KubeObject) => metadata.name === ref.name;
  follow(
    cluster,
    { kind: ref, namespace: ref.namespace, names: [ref.name] },
    {
      snapshot: (objects) => see(objects.find(isOurs)),
      change: (object, deleted) => void (isOurs(object) && see(deleted ? undefined : object)),
      // `follow` retries by itself until the timeout.
      trouble() {},
    },
    AbortSignal.any([signal, done.signal]),
  ).catch((error: unknown) => {
    failure = { error };
    wake();
  });
  try {
    for (;;) {
      if (!latest && !failure) await new Promise<void>((resolve) => (wake = resolve));
      if (failure) throw signal.aborted ? signal.reason : failure.error;
      const { object } = latest ?? {};
      latest = undefined;
      yield object;
    }
  } finally {
    done.abort();
  }
}
