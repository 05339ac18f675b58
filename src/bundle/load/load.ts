import type { Problem } from "../../base/errors.js";
import { nearest } from "../../base/suggest.js";
import type { RenderContext } from "../../engine/context.js";
import type { DocumentNode, EvaluatedDocument, InjectionSite } from "../../engine/cue/document.js";
import type { ValuesLayer } from "../../engine/cue/layer.js";
import { CueError, type Diagnostic } from "../../engine/diagnostics.js";
import type { SharedFields } from "../../render/generated/types.js";
import { fieldAt, fieldsOf, isKnown, textAt } from "../../runtime/nodes.js";
import type { Bundle, BundleInstance } from "../types.js";
import { decodeInstance, valuesLayer } from "./decode.js";
import {
  bundleError,
  concealed,
  evaluateRaw,
  explainFailure,
  type Injection,
  type Injections,
  isTransient,
  sample,
  unknown,
  withSecretsUnknown,
} from "./evaluate.js";
import {
  findGeneratedFields,
  generateAttributes,
  generatedInjections,
  settleGenerated,
} from "./generated.js";
import { incompleteProblems, placeAbsent } from "./incomplete.js";
import { findReaders } from "./readers.js";
import type { BundleSource } from "./source.js";
import type { Variables } from "./variables.js";

/** Outputs by `INSTANCE.NAME`. Null: it is known to have no value, so a field's default stands. */
export type OutputValues = ReadonlyMap<string, Injection | null>;

export interface LoadedBundle extends Bundle {
  /** As CUE text, if it was asked for. */
  printed: string;
  /** The keys of what was injected. */
  filled: ReadonlySet<string>;
  /** The instances that the files name in so many words, in the order of their first mention. */
  declared: readonly string[];
  /** The values of an instance that reads outputs, once it has all of them. */
  valuesOf(instance: BundleInstance, outputs: OutputValues): Promise<ValuesLayer>;
  /** The generated fields among those values. */
  sharedFieldsOf(instance: BundleInstance, outputs: OutputValues): Promise<SharedFields>;
}

interface Input {
  source: BundleSource;
  variables: Variables;
  /** Generated values by name. The others are placeholders. */
  generated?: ReadonlyMap<string, string>;
}

const failure = "failed to build bundle";

/** Evaluates a bundle for one cluster, with every output unknown. */
export async function loadBundle(
  input: Input & { print?: boolean },
  context: RenderContext,
): Promise<LoadedBundle> {
  const { source } = input;
  const view = await evaluate(input, new Map(), context);
  const { root, sites, printed, declared, injections } = view;
  // A mistyped attribute leaves its field without a value, and must be named as the cause.
  generateAttributes(sites);
  const members = fieldsOf(fieldAt(root, "instances"));
  const outputSites = sites.filter((site) => site.source === "output");
  const outputs = [...new Set(outputSites.map(({ name }) => name))];
  const names = members.map(({ name }) => name);
  const readers =
    outputs.length > 0
      ? await findReaders(source, { injections, outputs, instances: names }, context)
      : undefined;

  const faults = view.incomplete.filter((fault) => readers?.persists(fault) ?? true);
  if (faults.length > 0) throw await incompleteError(faults, view, input, context);
  const name = textAt(root, "name");
  const frame = [root, fieldAt(root, "name"), fieldAt(root, "instances")];
  const misplaced =
    frame.find((node) => node?.kind === "unknown") ?? members.map(unknownHead).find(Boolean);
  if (misplaced || name === undefined) {
    const message = "an output can be used only within an instance's values";
    const fix = "take this from a runtime value, which is known before anything is applied";
    throw bundleError(failure, [{ at: misplaced?.at, message, fix }]);
  }

  const samples = outputs.map((output) => [`output:${output}`, sample] as const);
  const generated = await findGeneratedFields(
    source,
    { sites, injections: new Map([...injections, ...samples]) },
    context,
  );
  const instances: BundleInstance[] = [];
  for (const member of members) {
    const reads = readers?.reads.get(member.name) ?? [];
    const values =
      reads.length === 0 ? await layerOf(member.name, view, input, context) : undefined;
    const patches = patchesOf(member.name, view, source);
    instances.push({
      ...decodeInstance(member, source),
      reads,
      values,
      patches,
      generated: generated.get(member.name),
    });
  }
  const problems = outputSites.flatMap((site) => undeclaredOutput(site, instances));
  if (problems.length > 0) throw bundleError(failure, problems);

  const filled = new Set(injections.keys());
  return { name, instances, printed, declared, filled, ...laterValues(input, context) };
}

/** Evaluates the bundle again as outputs and generated values become known. */
function laterValues(
  input: Input,
  context: RenderContext,
): Pick<LoadedBundle, "valuesOf" | "sharedFieldsOf"> {
  // Instances that use the same values mostly follow each other, and share one evaluation.
  let last: { key: string; view: Promise<View> } | undefined;
  const viewFor = (
    { reads }: BundleInstance,
    known: OutputValues,
    generated?: Input["generated"],
  ) => {
    const own = new Map([...known].filter(([output]) => reads.includes(output)));
    const key = JSON.stringify([[...own], [...(generated ?? [])]]);
    if (last?.key !== key) {
      last = { key, view: evaluate({ ...input, generated, print: false }, own, context) };
    }
    return last.view;
  };
  const valuesOf = async (
    instance: BundleInstance,
    known: OutputValues,
    generated?: Input["generated"],
  ) => layerOf(instance.name, await viewFor(instance, known, generated), input, context);
  return {
    valuesOf,
    async sharedFieldsOf(instance, known) {
      // A real output may lead to other fields than its sample did.
      const again = instance.reads.length > 0 && input.source.mentions.generate.size > 0;
      const fields = again
        ? (await findGeneratedFields(input.source, await viewFor(instance, known), context)).get(
            instance.name,
          )
        : instance.generated;
      return { fields: fields ?? [], layerWith: (values) => valuesOf(instance, known, values) };
    },
  };
}

/** A bundle's name and its instances' modules. Values that are not set do not matter here. */
export async function loadModules(input: Input, context: RenderContext) {
  const { root } = await evaluate(input, new Map(), context);
  const [name, instances] = [textAt(root, "name"), fieldAt(root, "instances")];
  const modules = fieldsOf(instances).map(({ value }) => fieldAt(value, "module"));
  if (name && instances?.kind === "struct" && modules.every((it) => it && isKnown(it))) {
    return { name, instances: fieldsOf(instances).map((it) => decodeInstance(it, input.source)) };
  }
  // Loading all of it says what is missing.
  return loadBundle(input, context);
}

interface View extends EvaluatedDocument {
  injections: Injections;
  /** Each instance, and the same while the secrets are unknown. */
  members: Map<string, DocumentNode>;
  blind: Map<string, DocumentNode>;
}

async function evaluate(
  { source, variables, generated = new Map(), print }: Input & { print?: boolean },
  outputs: OutputValues,
  context: RenderContext,
): Promise<View> {
  const injections = new Map([...variables.injections, ...generatedInjections(source, generated)]);
  for (const name of source.mentions.output) {
    const known = outputs.get(name);
    if (known !== null) injections.set(`output:${name}`, known ?? unknown);
  }
  const evaluated = await evaluateRaw(source, { injections, print }, context).catch(
    explainFailure(source, injections, context),
  );
  const blind = withSecretsUnknown(injections);
  const twin = blind
    ? await evaluateRaw(source, { injections: blind }, context).catch((error: unknown) => {
        if (!(error instanceof CueError)) throw error;
        return undefined;
      })
    : evaluated;
  const settle = (node: DocumentNode) =>
    source.mentions.generate.size > 0 ? settleGenerated(node, injections) : node;
  const byName = (document: EvaluatedDocument | undefined) =>
    new Map(
      fieldsOf(fieldAt(document?.root, "instances")).map((it) => [it.name, settle(it.value)]),
    );
  return { ...evaluated, injections, members: byName(evaluated), blind: byName(twin) };
}

function patchesOf(name: string, { members, blind }: View, source: BundleSource) {
  const patches = fieldAt(members.get(name), "patches");
  return patches && valuesLayer(patches, fieldAt(blind.get(name), "patches"), source);
}

async function layerOf(name: string, view: View, input: Input, context: RenderContext) {
  const values = fieldAt(view.members.get(name), "values");
  if (values && isKnown(values)) {
    const layer = valuesLayer(values, fieldAt(view.blind.get(name), "values"), input.source);
    return isTransient(view.injections) ? { ...layer, transient: true } : layer;
  }
  const own = view.incomplete.filter(({ path }) => path[2]?.replaceAll('"', "") === name);
  throw await incompleteError(own.length > 0 ? own : view.incomplete, view, input, context);
}

async function incompleteError(
  faults: readonly Diagnostic[],
  { root, sites, injections }: View,
  { source, variables }: Input,
  context: RenderContext,
) {
  const unset = sites.filter(({ source, name }) => !injections.has(`${source}:${name}`));
  const shown = await concealed(faults, { source, injections }, context);
  const placed = shown.map((fault) => placeAbsent(fault, root, source.files[0]?.name ?? ""));
  return bundleError(failure, incompleteProblems(placed, unset, variables));
}

/** A part of an instance, other than its values, that is not concrete. */
function unknownHead({ value }: { value: DocumentNode }): DocumentNode | undefined {
  if (value.kind === "unknown") return value;
  return fieldsOf(value).find((it) => it.name !== "values" && !isKnown(it.value))?.value;
}

/** The instance whose output `INSTANCE.NAME` is. An instance's name may hold dots; an output's cannot. */
export function producerOf(output: string): string {
  return output.slice(0, Math.max(output.lastIndexOf("."), 0));
}

export function declaredOutputs(instances: readonly BundleInstance[]): string[] {
  return instances.flatMap(({ name, outputs }) =>
    outputs.flatMap(({ variables }) => variables.map((variable) => `${name}.${variable.name}`)),
  );
}

function undeclaredOutput({ name, at }: InjectionSite, instances: readonly BundleInstance[]) {
  const declared = declaredOutputs(instances);
  // An attribute in a branch that this cluster does not take may name what exists only elsewhere.
  const isRead = instances.some(({ reads }) => reads.includes(name));
  return declared.includes(name) || !isRead ? [] : [{ ...unknownOutput(name, declared), at }];
}

export function unknownOutput(name: string, declared: readonly string[]): Problem {
  const guess = nearest(name, declared);
  const known =
    declared.length > 0
      ? `the outputs are ${declared.join(", ")}`
      : "declare it in the instance's outputs, and name it as INSTANCE.NAME";
  return {
    message: `no instance has the output ${name}`,
    fix: guess ? `did you mean ${guess}?` : known,
  };
}
