import type { Json } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { ApiError, UnknownKindError } from "../../kube/api/errors.js";
import { type InstanceRun, withRoom } from "../run-context.js";
import type { ReadContext } from "../types.js";
import { declaredMetadata } from "./compare.js";

export type DryRunAnswer =
  { result: KubeObject; refusal?: never } | { refusal: UserError; result?: never };

const notContent = new Set(["apiVersion", "kind", "metadata", "status"]);

export function askApply(object: KubeObject, run: InstanceRun) {
  const reply = withRoom(run, () =>
    run.cluster.apply(object, { signal: run.signal, dryRun: true }),
  );
  return ask(reply.then(({ object }) => object));
}

/**
 * Asks whether `live` may become `expected`. It is a patch, since an update needs another right
 * and the present resourceVersion, which a controller's every status write moves on.
 */
export function askUpdate(expected: KubeObject, live: KubeObject, context: ReadContext) {
  const fields = Object.keys({ ...live, ...expected }).filter((key) => !notContent.has(key));
  const change = (path: string, value: Json | undefined, old: Json | undefined): Json[] => {
    if (value !== undefined) return [{ op: "add", path, value }];
    return old === undefined ? [] : [{ op: "remove", path }];
  };
  const body = [
    ...fields.flatMap((key) =>
      change(`/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`, expected[key], live[key]),
    ),
    ...declaredMetadata.flatMap((key) =>
      change(`/metadata/${key}`, expected.metadata[key], live.metadata[key]),
    ),
  ];
  const { cluster, signal } = context;
  return ask(cluster.patch(refOf(live), { type: "json", body }, { signal, dryRun: true }));
}

async function ask(request: Promise<KubeObject>): Promise<DryRunAnswer> {
  try {
    return { result: await request };
  } catch (error) {
    if (error instanceof UnknownKindError) return { refusal: error };
    if (error instanceof ApiError && error.status !== 401) return { refusal: error };
    throw error;
  }
}
