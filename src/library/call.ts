import { setMaxListeners } from "node:events";
import { resolve } from "node:path";
import type { Environment } from "../base/context.js";
import { errorMessage, UserError } from "../base/errors.js";
import { cacheLocation } from "../base/fs/cache-location.js";
import { type Option, pick } from "../base/options.js";
import { RunScope } from "../base/scope.js";
import { Secrets } from "../base/secrets.js";
import type { FleetContext } from "../runtime/context.js";
import { checkOptions, type OptionRules } from "./check-options.js";
import { detach } from "./detach.js";
import { instanceEventJson } from "./event-json.js";
import type { TimoniEvent } from "./events.js";
import { publicError } from "./failure.js";
import type { CallOptions } from "./options.js";
import { borrowEngine } from "./shared-engine.js";

const defaultTimeout = 5 * 60_000;

/** What stands in for the options `cwd` and `env`. */
export interface Ambient {
  cwd(): string;
  env: Environment;
}

export interface CallContext extends FleetContext {
  /** Hands an event to the caller. */
  readonly tell: (event: TimoniEvent | null) => void;
}

/** A function's options, without those of every call, which reach it as its context. */
export type Own<Options> = Omit<Options, keyof CallOptions>;

/** One of the library's functions. It is given only the options that it takes. */
export interface Operation<Options, Result> extends OptionRules {
  takes: Record<keyof Own<Options>, Option>;
  run(options: Own<Options>, context: CallContext): Promise<Result>;
}

/** Runs one call, and leaves nothing of it behind. It rejects only with a `TimoniError`. */
export async function call<Options extends CallOptions, Result>(
  operation: Operation<Options, Result>,
  given: Options,
  ambient: Ambient,
): Promise<Result> {
  let running: ReturnType<typeof openCall> | undefined;
  let result: Result | undefined;
  const secrets = new Secrets();
  try {
    checkOptions(given, operation);
    const options = pick(operation.takes, given) as Own<Options>;
    running = openCall({ ...given }, ambient, secrets);
    try {
      running.context.signal.throwIfAborted();
      result = detach(secrets.maskMessages(await operation.run(options, running.context)));
      running.throwIfHandlerFailed();
      return result;
    } finally {
      await running.close();
    }
  } catch (error) {
    throw publicError(error, { secrets, cause: running?.stoppedBy(), finished: result });
  }
}

function openCall(
  options: CallOptions & { registryInsecure?: boolean },
  ambient: Ambient,
  secrets: Secrets,
) {
  const cwd = resolve(options.cwd ?? ambient.cwd());
  const {
    env = ambient.env,
    timeout = defaultTimeout,
    kubeconfig,
    kubeconfigText,
    onEvent,
  } = options;
  const cacheDir = cacheLocation(options.cacheDir === false ? "" : options.cacheDir, { cwd, env });
  const scope = new RunScope(secrets);
  let state: "open" | "handler-failed" | "closed" = "open";

  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  let cause: unknown;
  const stop = (message: string, reason?: unknown) => {
    if (signal.aborted) return;
    cause = reason;
    controller.abort(new UserError({ code: "INTERRUPTED", message }));
  };
  // Node warns on stderr if many calls put their listeners on the caller's own signal.
  const outer = AbortSignal.any(options.signal ? [options.signal] : []);
  const follow = () => stop("interrupted", options.signal?.reason);
  if (outer.aborted) follow();
  outer.addEventListener("abort", follow);

  const tell = (event: TimoniEvent | null) => {
    if (!event || !onEvent || state !== "open") return;
    try {
      onEvent(detach(secrets.maskMessages(event)));
    } catch (error) {
      // Thrown into the core, it would break a run off between two writes.
      state = "handler-failed";
      stop(`interrupted, because onEvent threw: ${errorMessage(error)}`, error);
    }
  };

  const { engine, release } = borrowEngine(env.TIMONI_ENGINE);
  const context: CallContext = {
    ...{ cwd, env, signal, engine, timeout, cacheDir, scope, tell },
    registryInsecure: options.registryInsecure === true,
    emit: (notice) => tell(instanceEventJson(notice)),
    kube: { kubeconfig, kubeconfigText, context: options.kubeContext, cacheDir },
  };

  return {
    context,
    stoppedBy: () => cause,
    /** It may have thrown at the last event, too late to stop anything. */
    throwIfHandlerFailed: () => void (state === "handler-failed" && signal.throwIfAborted()),
    async close() {
      state = "closed";
      outer.removeEventListener("abort", follow);
      stop("the call has ended");
      release();
      await scope.close();
    },
  };
}
