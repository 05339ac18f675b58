import { mapConcurrently } from "../base/concurrency.js";
import { formatRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { withTimeout } from "../base/time.js";
import type { Cluster } from "../kube/api/cluster.js";
import type { RenderContext } from "../engine/context.js";
import { extract, type Variable } from "./extract.js";
import { fetchQueried, type Query, queryError } from "./query.js";

const parallelQueries = 16;

/** Runs a runtime's queries. Where two give the same name, the later one wins. */
export async function readQueries(
  queries: readonly Query[],
  cluster: Cluster,
  context: RenderContext,
): Promise<Map<string, Variable>> {
  const limit = { ...context, ms: context.timeout, doing: "running the runtime's queries" };
  const results = await withTimeout(limit, (signal) =>
    mapConcurrently(queries, parallelQueries, (query) =>
      readQuery(query, cluster, { ...context, signal }),
    ),
  );
  return new Map(results.flat());
}

async function readQuery(query: Query, cluster: Cluster, context: RenderContext) {
  const { signal } = context;
  const { ref, object } = await fetchQueried(query, cluster, signal).catch((error: unknown) => {
    throw error instanceof UserError && !signal.aborted ? queryError(query, error) : error;
  });
  if (!object && query.optional) return [];
  if (!object) {
    const message = `${formatRef(ref)} not found on ${cluster.server}`;
    const fix = "create it, or give the query optional: true";
    throw queryError(query, new UserError({ code: "QUERY", message, fix }));
  }
  const expressions = query.variables.map(({ expression }) => expression);
  const found = await extract(object, { expressions, source: formatRef(ref) }, context);
  return query.variables.map(({ name, expression, at }, index): [string, Variable] => {
    const result = found[index];
    if (result?.state === "value") return [name, result.variable];
    throw new UserError({
      code: "QUERY",
      at,
      message: `can't extract values from ${formatRef(ref)}: ${name}: ${result?.reason}`,
      fix:
        result?.state === "absent"
          ? `check the field's name, or give a default: *${expression} | "VALUE"`
          : "correct the expression, in which obj is the object",
    });
  });
}
