import { mapConcurrently } from "../../../../base/concurrency.js";
import { distinct } from "../../../../base/data/collections.js";
import { parseJson, textOf } from "../../../../base/data/json.js";
import { isSecret, type KubeObject, refKey, refOf } from "../../../../base/data/object.js";
import { UserError } from "../../../../base/errors.js";
import type { SourceInput } from "../../../source.js";
import { contains, type Field, fieldText, readable } from "./fields.js";
import { openKept } from "./memory.js";
import { type KeptValue, lookedUp } from "./values.js";

/** What the cluster has in the fields of a render. */
export class LiveFields {
  readonly #objects = new Map<string, KubeObject | undefined>();

  /** The values of an instance that has had one of the objects are added to `kept`. */
  constructor(
    private readonly input: SourceInput,
    private readonly kept: KeptValue[],
  ) {}

  async load(objects: readonly KubeObject[]): Promise<void> {
    const { cluster } = this.input;
    const open = distinct(objects, keyOf).filter((it) => !this.#objects.has(keyOf(it)));
    await mapConcurrently(open, 16, async (object) => {
      const { apiVersion, kind, metadata } = object;
      const asking = cluster?.lookup([apiVersion, kind, metadata.namespace ?? "", metadata.name]);
      // While its conversion webhook is down, a custom resource cannot be read, and the run must go on.
      const answer = await asking?.catch((error: unknown) => {
        if (isSecret(object) || !(error instanceof UserError)) throw error;
      });
      const live = answer?.metadata ? (answer as KubeObject) : undefined;
      this.#objects.set(keyOf(object), live && readable(live));
      if (live) await this.inherit(live);
    });
  }

  /** Adds the values of the instance that has `live`, or else those of the namespace's deleted instances. */
  async inherit(live?: KubeObject): Promise<void> {
    const inherited = openKept(await this.input.remembered?.inherit?.(live));
    this.kept.push(...inherited.filter((it) => !this.kept.some(({ value }) => value === it.value)));
  }

  has(object: KubeObject): boolean {
    return this.#objects.get(keyOf(object)) !== undefined;
  }

  /** Without the object, it is what a Helm release has there, or what the chart last looked up. */
  readonly text = (field: Field & { stableName?: string }): string => {
    const live = this.#objects.get(keyOf(field.object)) ?? this.released(field);
    if (live) return fieldText(live, field.path);
    const last = this.kept.find((it) => it.places?.some((place) => place.field === field.name));
    return last?.function === lookedUp ? textOf(parseJson(last.value)) : "";
  };

  isReleased(field: Field, text: string): boolean {
    return contains(fieldText(this.released(field), field.path), text.trim());
  }

  /** The object as the Helm release has it, whatever the random part of its name. */
  released({
    object,
    stableName = object.metadata.name,
  }: {
    object: KubeObject;
    stableName?: string;
  }) {
    const pattern = new RegExp(`^${stableName.replace(/\W/g, ".").replaceAll("_", "[a-z\\d]+")}$`);
    const same = (this.input.remembered?.released ?? []).filter(
      ({ kind, metadata }) => kind === object.kind && pattern.test(metadata.name),
    );
    return same[0] && !same[1] ? readable(same[0]) : undefined;
  }
}

function keyOf(object: KubeObject): string {
  return refKey(refOf(object));
}
