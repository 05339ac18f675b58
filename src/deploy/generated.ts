import { mapConcurrently } from "../base/concurrency.js";
import { notice } from "../base/context.js";
import { dig, type Json } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import { tolerate } from "../kube/api/errors.js";
import { generateValue, placeholderFor } from "../render/generated/kinds.js";
import type { GeneratedValue, WantedValue } from "../render/generated/types.js";
import type { Rendered } from "../render/pipeline.js";
import { phase } from "../store/context.js";
import { agreedValues, readValueStores } from "../store/generated.js";
import type { InstanceKey } from "../store/instance.js";
import { readRecord } from "../store/records.js";
import { formatPath, type ValuePath } from "../values/path.js";
import type { Policy } from "./policy.js";
import type { InstanceContext } from "./types.js";

/** An instance, and the fields of its values that hold a generated value. */
export interface ValueUser extends InstanceKey {
  paths: readonly ValuePath[];
}

/** What a bundle knows of one of its generated values. */
export interface SharedValue {
  bundle: string;
  /** In declared order. */
  users: readonly ValueUser[];
  /** Those of all its instances. */
  namespaces: readonly string[];
}

/** Chooses the generated values of one run on one cluster. It writes nothing: see `saveValues`. */
export class GeneratedValues {
  /** New values, each with the number of values that were stored when it was made. */
  readonly #made = new Map<string, { value: string; after: number }>();
  readonly #asked = new Set<string>();
  readonly #announced = new Set<string>();

  constructor(private readonly options: Policy & { regenerate?: readonly string[] }) {}

  choose(
    wanted: WantedValue,
    {
      instance,
      shared,
      placeholders,
    }: { instance: InstanceKey; shared?: SharedValue; placeholders: boolean },
    context: InstanceContext,
  ): Promise<GeneratedValue> {
    const { name, paths } = wanted;
    this.#asked.add(name);
    const self = { ...instance, paths };
    const others = (shared?.users ?? []).filter((user) => user.name !== instance.name);
    const first = shared?.users[0] ?? instance;
    const namespaces = [
      ...new Set([first.namespace, instance.namespace, ...(shared?.namespaces ?? [])]),
    ];
    const bundle = shared?.bundle;
    const known = { name, ...(bundle && { bundle }), paths, namespaces };

    return phase(context, "reading the generated values", async (context) => {
      // The record is read first: what another run has put in it is then sure to be stored.
      const recorded = await recordedValues(self, context);
      const stored = agreedValues(
        await readValueStores({ instance, bundle }, namespaces, context),
        name,
      );
      const [current, after] = [stored.at(-1), stored.length];
      if (!this.options.regenerate?.includes(name)) {
        const elsewhere = await mapConcurrently(after > 0 ? [] : others, 16, (user) =>
          recordedValues(user, context).catch(tolerate(403)),
        );
        const kept = [...recorded, ...elsewhere.flatMap((found) => found ?? [])].filter(
          ({ value }) => !stored.includes(value),
        );
        const [{ value } = { value: undefined }] = kept;
        if (kept.some((it) => it.value !== value) || (value && current && others.length > 0)) {
          throw clashError(wanted, kept);
        }
        if (value) return { ...known, value, after };
        if (current !== undefined) return { ...known, value: current };
      }
      const id = JSON.stringify([name, bundle ?? [instance.namespace, instance.name]]);
      const made = this.#made.get(id) ?? { value: generateValue(wanted.kind), after };
      // This run, or another one, has stored a new value since.
      if (current !== undefined && after > made.after) return { ...known, value: current };
      this.#made.set(id, made);
      if (placeholders)
        return { ...known, value: placeholderFor(wanted), after, placeholder: true };
      return { ...known, value: made.value, after };
    });
  }

  /** Takes note of a finished render. A preview says which of its values are placeholders. */
  note({ render, external }: Rendered, { emit }: InstanceContext): void {
    for (const field of external?.fields ?? []) this.#asked.add(field);
    for (const { name, bundle, placeholder } of this.options.dryRun || this.options.diff
      ? (render.generated ?? [])
      : []) {
      if (!placeholder || (bundle && this.#announced.has(name))) continue;
      if (bundle) this.#announced.add(name);
      emit(notice(`a new value would be generated for ${name}; a placeholder stands for it`));
    }
  }

  /** A mistyped `--regenerate` must not pass for a rotation. `later` are names that may yet be asked for. */
  checkRegenerate(later: readonly string[] = []): void {
    const known = [...new Set([...this.#asked, ...later])];
    const unknown = this.options.regenerate?.find((name) => !known.includes(name));
    if (unknown === undefined) return;
    const guess = nearest(unknown, known);
    throw new UserError({
      code: "UNKNOWN_GENERATED",
      message: `there is no generated value ${unknown} to regenerate`,
      fix: guess
        ? `did you mean ${guess}?`
        : `a field that is given a value, or that a chart looks up, is not generated; those that are: ${known.join(", ") || "none"}`,
    });
  }
}

/** What an installed instance has in these fields now. */
async function recordedValues(user: ValueUser, context: InstanceContext) {
  const record = user.paths.length > 0 ? await readRecord(user, context) : undefined;
  if (!record) return [];
  const { readRecordedValues } = await import("../values/reuse.js");
  const values = await readRecordedValues(record.values, context);
  return user.paths.flatMap((path) => {
    const value = path.reduce<Json | undefined>(
      (data, step) => (Array.isArray(data) ? data[Number(step)] : dig(data, String(step))),
      values,
    );
    const field = `${formatPath(path)} of ${user.name}`;
    return typeof value === "string" && value !== "" ? [{ field, value }] : [];
  });
}

function clashError({ name, at }: WantedValue, kept: readonly { field: string }[]): UserError {
  const fields = kept.map(({ field }) => field).join(" and ");
  return new UserError({
    code: "GENERATED_CONFLICT",
    at,
    message: `${name} must be one value everywhere, which would replace what is installed in ${fields}`,
    fix: `give a field another name to keep its value, or pass --regenerate ${name} to give all a new one`,
  });
}
