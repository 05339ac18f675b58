import { warning } from "../../base/context.js";
import { GeneratedValues } from "../../deploy/generated.js";
import type { Policy } from "../../deploy/policy.js";
import type { InstanceContext } from "../../deploy/types.js";
import type { GeneratedMode } from "../../render/generated/types.js";
import type { Rendered } from "../../render/pipeline.js";
import type { BundleSession } from "../build/session.js";
import { onCluster, scoped } from "../fleet.js";
import type { BundleInstance } from "../types.js";

/** The generated values of one apply, or its preview, on one cluster. */
export function storedValues(
  session: BundleSession,
  options: Policy & { regenerate?: readonly string[] },
) {
  const { bundle, selected } = session;
  const values = new GeneratedValues(options);
  const namespaces = bundle.instances.map(({ namespace }) => namespace);
  const usersOf = (value: string) =>
    bundle.instances.flatMap(({ name, namespace, generated = [] }) => {
      const fields = generated.filter((field) => field.name === value);
      const paths = fields.filter(({ derived }) => !derived).map(({ path }) => path);
      return fields.length > 0 ? [{ name, namespace, paths }] : [];
    });

  return {
    modeFor: ({ name, namespace }: BundleInstance, placeholders: boolean): GeneratedMode => ({
      async stored(wanted) {
        const users = usersOf(wanted.name);
        const shared = wanted.shared ? { bundle: bundle.name, users, namespaces } : undefined;
        const instance = { name, namespace };
        return values.choose(
          wanted,
          { instance, shared, placeholders },
          await onCluster(session, name),
        );
      },
    }),

    note: (rendered: Rendered, context: InstanceContext) => values.note(rendered, context),

    /** Call it once all that can be built before the first write has been. */
    checkRegenerate(unbuilt: readonly BundleInstance[]): void {
      values.checkRegenerate([
        ...unbuilt.flatMap(({ generated = [] }) => generated.map((it) => it.name)),
        // A chart's fields are known only from its render.
        ...(unbuilt[0] ? (options.regenerate ?? []).filter((it) => it.includes("/")) : []),
      ]);
      for (const value of options.regenerate ?? []) {
        const left = usersOf(value).filter((user) => !selected.some((it) => it.name === user.name));
        if (left.length === 0) continue;
        const names = left.map(({ name }) => name).join(", ");
        const message = `${value} is also used by ${names}, which will get the new value only when next applied`;
        scoped(session).emit(warning(message));
      }
    },
  };
}
