import { createHash } from "node:crypto";
import type { JsonObject } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { assessHealth, type ModuleSpec } from "../engine/cue/module.js";
import { CueError } from "../engine/diagnostics.js";
import type { EngineContext } from "../engine/engine.js";
import type { PreparedModule } from "./prepare.js";
import type { HealthCheck } from "./types.js";

/** Starts the source of a check that CUE cannot print alone. The rest is a `CarriedModule`. */
const carriesModule = "// module\n";

interface CarriedModule {
  module: ModuleSpec;
  files: Record<string, string>;
}

/** Gives the checks that have no source of their own the module's files and values instead. */
export async function completeSources(
  checks: readonly HealthCheck[],
  { prepared, spec }: { prepared: PreparedModule; spec: ModuleSpec },
  context: EngineContext,
): Promise<HealthCheck[]> {
  const first = checks.find(({ source }) => source === "");
  if (!first) return [...checks];
  const carried: CarriedModule = { module: spec, files: prepared.trimmed().files ?? {} };
  const source = carriesModule + JSON.stringify(carried);
  try {
    await assess({ ...first, source }, {}, context);
  } catch (cause) {
    if (!(cause instanceof CueError)) throw cause;
    if (cause.stage !== "object") {
      throw new UserError({
        code: "HEALTH_CHECK",
        message: `health check "${first.name}" cannot be stored apart from the module's dependencies and embedded files`,
        fix: "give its helpers fields of their own: _h: #Helper & {o: #object}, then current: _h.ok",
        cause,
      });
    }
  }
  return checks.map((check) => (check.source ? check : { ...check, source }));
}

/** Evaluates a check, in either of its forms. */
export function assess({ name, source }: HealthCheck, object: JsonObject, context: EngineContext) {
  if (!source.startsWith(carriesModule)) return assessHealth({ source, object }, context);
  const { module, files } = JSON.parse(source.slice(carriesModule.length)) as CarriedModule;
  const key = createHash("sha256").update(source).digest("hex");
  const request = { name, module: { ...module, fingerprint: undefined }, key, object };
  return assessHealth(request, context, { mounts: [], files });
}
