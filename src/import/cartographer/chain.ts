import type { Json } from "../../base/data/json.js";
import { Refusal, type Refusals, refuse } from "../refusals.js";
import type { Part } from "./resources.js";
import { inputRoots } from "./roots.js";
import { bestMatch } from "./selectors.js";
import type { Template } from "./template.js";

export interface Input {
  /** `sources`, `images`, `configs` or `deployment`. */
  root: string;
  name: string;
  /** The stage whose object has the value. */
  producer: Stage;
  /** The stage that must be done first: the producer, or a deployment that passes its value on. */
  after: Stage;
}

export interface Param {
  value: Json;
  from: "template" | "blueprint" | "resource" | "owner";
  /** A `value`, which the owner cannot override. */
  fixed?: boolean;
}

/** A resource of a blueprint that stamps an object. */
export interface Stage {
  name: string;
  resource: Part;
  template: Template;
  inputs: Input[];
  params: Map<string, Param>;
}

/** By kind and name. A template that was refused is there without a value. */
export type Templates = ReadonlyMap<string, Template | undefined>;

const producerKinds: Record<string, string[]> = {
  sources: ["ClusterSourceTemplate", "ClusterDeploymentTemplate"],
  deployment: ["ClusterSourceTemplate", "ClusterDeploymentTemplate"],
  images: ["ClusterImageTemplate"],
  configs: ["ClusterConfigTemplate"],
};

/** What a resource gives to those that name it, and its stage unless it only passes an input on. */
interface Resolved {
  kind: string;
  stage?: Stage;
  output?: Pick<Input, "producer" | "after">;
}

/** The stages that a blueprint runs for an owner, each after those that it reads. */
export function resolveChain(
  blueprint: Part,
  owner: Part,
  templates: Templates,
  refusals: Refusals,
): Stage[] {
  const resources = new Map<string, Part>();
  for (const resource of blueprint.get("spec", "resources").items()) {
    const name = resource.get("name").text();
    if (resources.has(name)) refusals.add(resource.at, `a second resource named ${name}`);
    else resources.set(name, resource);
  }
  if (resources.size === 0)
    refuse(blueprint.at, `a ${blueprint.get("kind").text()} without resources`);
  const done = new Map<Part, Resolved | undefined>();
  const open = new Set<Part>();

  const inputOf = (root: string, link: Part): Input => {
    const wanted = link.get("resource").text();
    const resource =
      resources.get(wanted) ?? refuse(link.at, `there is no resource named ${wanted}`);
    if (open.has(resource)) refuse(link.at, `resources that read each other, through ${wanted}`);
    const resolved = resolve(resource);
    if (!resolved) throw new Refusal();
    if (!resolved.output || !producerKinds[root]?.includes(resolved.kind)) {
      refuse(link.at, `${wanted} is a ${resolved.kind}, which gives nothing for ${root}`);
    }
    return {
      root,
      name: root === "deployment" ? root : link.get("name").text(),
      ...resolved.output,
    };
  };

  const convert = (resource: Part): Resolved => {
    const links = [
      ...inputRoots.flatMap(({ root }) =>
        resource
          .get(root)
          .items()
          .map((link) => [root, link] as const),
      ),
      ...(resource.get("deployment").isSet
        ? [["deployment", resource.get("deployment")] as const]
        : []),
    ];
    const inputs = links.flatMap(
      ([root, link]) => refusals.attempt(() => inputOf(root, link)) ?? [],
    );
    const kind = resource.get("templateRef", "kind").text();
    const choice = chooseTemplate(resource.get("templateRef"), owner);
    const isForwarded = choice.get("passThrough").isSet;
    const key = isForwarded ? "" : `${kind} ${choice.get("name").text()}`;
    if (key && !templates.has(key))
      refuse(choice.at, `the ${key} is not among the sources`, "add it with -f");
    const template = templates.get(key);
    if (inputs.length < links.length || (key && !template)) throw new Refusal();
    if (!template) {
      const name = choice.get("passThrough").text();
      const output = inputs.find(
        (input) => input.name === name && producerKinds[input.root]?.includes(kind),
      );
      return {
        kind,
        output: output ?? refuse(choice.at, `there is no input ${name} to pass through`),
      };
    }
    const params = paramsOf(template, blueprint, resource, owner);
    const stage = { name: resource.get("name").text(), resource, template, inputs, params };
    if (kind !== "ClusterDeploymentTemplate")
      return { kind, stage, output: { producer: stage, after: stage } };
    if (blueprint.get("kind").value !== "ClusterDelivery")
      refuse(choice.at, `a ${kind} outside a ClusterDelivery`);
    const deployed =
      inputs.find(({ root }) => root === "deployment") ??
      refuse(resource.at, `a ${kind} without a deployment`);
    return { kind, stage, output: { producer: deployed.producer, after: stage } };
  };

  const resolve = (resource: Part): Resolved | undefined => {
    if (done.has(resource)) return done.get(resource);
    open.add(resource);
    const resolved = refusals.attempt(() => convert(resource));
    open.delete(resource);
    done.set(resource, resolved);
    return resolved;
  };

  for (const resource of resources.values()) resolve(resource);
  return [...done.values()].flatMap((resolved) => resolved?.stage ?? []);
}

function chooseTemplate(reference: Part, owner: Part): Part {
  if (reference.oneOf("name", "options") === "name") return reference;
  const selectorOf = (option: Part) => ({
    labels: option.get("selector", "matchLabels"),
    expressions: option.get("selector", "matchExpressions"),
    fields: option.get("selector", "matchFields"),
  });
  return bestMatch(reference.get("options").items(), selectorOf, owner, "option");
}

/** Weakest first: the template, the blueprint, its resource, and the owner unless it is locked out. */
function paramsOf(template: Template, blueprint: Part, resource: Part, owner: Part) {
  const params = new Map<string, Param>();
  for (const [name, value] of template.stamp.roots.defaults)
    params.set(name, { value, from: "template" });
  const layers = [
    ["blueprint", blueprint.get("spec", "params")],
    ["resource", resource.get("params")],
  ] as const;
  for (const [from, entries] of layers) {
    for (const entry of entries.items()) {
      const key = entry.oneOf("value", "default");
      params.set(entry.get("name").text(), {
        value: entry.get(key).value ?? null,
        from,
        fixed: key === "value",
      });
    }
  }
  for (const entry of owner.get("spec", "params").items()) {
    const name = entry.get("name").text();
    if (!params.get(name)?.fixed)
      params.set(name, { value: entry.get("value").value ?? null, from: "owner" });
  }
  return params;
}
