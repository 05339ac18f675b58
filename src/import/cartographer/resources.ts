import { dig, isObject, type Json } from "../../base/data/json.js";
import type { Place } from "../../base/errors.js";
import type { Document } from "../documents.js";
import { refuse } from "../refusals.js";
import { nodeAt, toJson, type YamlNode } from "../yaml-tree.js";

export const templateKinds = [
  "ClusterSourceTemplate",
  "ClusterImageTemplate",
  "ClusterConfigTemplate",
  "ClusterDeploymentTemplate",
  "ClusterTemplate",
];

/** Each kind of blueprint, with the kind of owner that it runs for. */
export const ownerKinds: ReadonlyMap<string, string> = new Map([
  ["ClusterSupplyChain", "Workload"],
  ["ClusterDelivery", "Deliverable"],
]);

export function cartographerKind(value: Json): string | undefined {
  const kind = dig(value, "kind");
  const isOurs = dig(value, "apiVersion") === "carto.run/v1alpha1";
  return isOurs && typeof kind === "string" ? kind : undefined;
}

export function isBlueprintOrTemplate(value: Json): boolean {
  const kind = cartographerKind(value) ?? "";
  return templateKinds.includes(kind) || ownerKinds.has(kind);
}

/** A part of a resource, which knows its line and refuses what is of the wrong type. */
export class Part {
  private constructor(
    readonly value: Json | undefined,
    readonly node: YamlNode,
    private readonly path: string,
  ) {}

  static of({ node }: Document): Part {
    return new Part(toJson(node), node, "");
  }

  get at(): Place {
    return this.node.at;
  }

  get isSet(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  get(...keys: string[]): Part {
    const path = [this.path, ...keys].filter(Boolean).join(".");
    return new Part(dig(this.value, ...keys), nodeAt(this.node, ...keys), path);
  }

  text(): string {
    return typeof this.value === "string" && this.value ? this.value : this.mustBe("a string");
  }

  /** None if the field is absent. */
  items(): Part[] {
    if (!this.isSet) return [];
    if (!Array.isArray(this.value)) this.mustBe("a list");
    return this.value.map((item, i) => new Part(item, nodeAt(this.node, i), `${this.path}[${i}]`));
  }

  /** None if the field is absent. */
  keys(): string[] {
    if (!this.isSet) return [];
    return isObject(this.value) ? Object.keys(this.value) : this.mustBe("a map");
  }

  /** The only one of `keys` that is set. */
  oneOf(...keys: string[]): string {
    const [only, other] = keys.filter((key) => this.get(key).isSet);
    if (only && other) {
      refuse(this.get(other).at, `both ${only} and ${other}`, "keep one of them");
    }
    return only ?? refuse(this.at, `${this.path} needs one of ${keys.join(", ")}`);
  }

  private mustBe(what: string): never {
    return refuse(this.at, `${this.path} must be ${what}`);
  }
}
