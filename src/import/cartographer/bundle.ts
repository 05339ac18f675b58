import { type Notice, warning } from "../../base/context.js";
import type { JsonObject } from "../../base/data/json.js";
import { atom, blankLine, type Code, commented, cue, list, ref, refsOf } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { helpersAmong } from "../cue/helpers.js";
import { text } from "../cue/literal.js";
import { fileStem, Names } from "../cue/names.js";
import { data, type Field, type Member, select, struct } from "../cue/struct.js";
import { Refusals, refuse } from "../refusals.js";
import { letsFor } from "../ytt/scope.js";
import type { Input, Param, Stage } from "./chain.js";
import { evaluatePath } from "./json-path.js";
import type { Part } from "./resources.js";
import { inputRoots, ownerRoots, type Use } from "./roots.js";
import { stampOf } from "./stamp.js";
import type { Template } from "./template.js";

export interface Chain {
  name: string;
  blueprint: Part;
  /** The Workload or Deliverable, with its namespace. */
  owner: JsonObject & { kind: string; metadata: { name: string; namespace: string } };
  stages: readonly Stage[];
  /** Each template's directory in `modules/`. */
  modules: ReadonlyMap<Template, string>;
}

/** CUE reads an attribute as tokens, so no word of the name may be a malformed number, as `08` is. */
function instanceName(wanted: string): string {
  const name = fileStem(wanted)
    .replace(/^\d/, "i$&")
    .replace(/-(?=0|\d+[a-z])/g, "");
  return name.slice(0, 60).replace(/-$/, "");
}

/** Writes `bundle.cue`: an instance for each stage, which reads the outputs of those before it. */
export class BundleWriter {
  readonly warnings: Notice[] = [];
  private readonly instanceNames = new Map<Stage, string>();
  private readonly owner: Code;

  constructor(
    private readonly chain: Chain,
    private readonly refusals: Refusals,
  ) {
    const names = new Names();
    for (const stage of chain.stages) {
      const stem = instanceName(`${chain.name} ${stage.name}`);
      this.instanceNames.set(stage, names.take(stem, "-"));
    }
    this.owner = ref(`_${chain.owner.kind.toLowerCase()}`);
  }

  write(): string {
    const { name, blueprint, owner, stages } = this.chain;
    const instances = stages.map((stage) => ({
      key: this.nameOf(stage),
      value: this.instance(stage),
    }));
    const bundle = struct([
      { key: "apiVersion", value: text("v1alpha1") },
      { key: "name", value: text(name) },
      {
        key: "instances",
        value: struct(instances.flatMap((one, i) => (i > 0 ? [blankLine, one] : one))),
      },
    ]);
    const params = cue`_params: {for param in ${this.owner}.spec.params {(param.name): param.value}}`;
    return printFile({
      comment:
        `Imported from the ${blueprint.get("kind").text()} ${blueprint.get("metadata", "name").text()}. ` +
        "Cartographer reconciled all the time,\nbut a bundle runs only when it is applied:\n\n  timoni bundle apply -f bundle.cue",
      declarations: [
        cue`${this.owner}: ${data(owner)}`,
        ...(bundle.refs.has("_params")
          ? [commented(`The params of the ${owner.kind}, by name.`, params)]
          : []),
        cue`bundle: ${bundle}`,
        ...helpersAmong(refsOf([bundle])),
      ],
    });
  }

  private nameOf(stage: Stage): string {
    return this.instanceNames.get(stage) ?? stage.name;
  }

  private instance(stage: Stage): Code {
    const after = new Set(stage.inputs.map((input) => this.nameOf(input.after)));
    const url = text(`file://modules/${this.chain.modules.get(stage.template)}`);
    const output = this.refusals.attempt(() => this.output(stage));
    for (const use of stage.template.stamp.roots.uses) this.check(use, stage);
    return struct([
      { key: "module", value: struct([{ key: "url", value: url }]) },
      cue`namespace: ${select(this.owner, "metadata", "namespace")}`,
      { key: "dependsOn", value: list([...after].map((name) => text(name))) },
      cue`values: ${struct(this.values(stage, output?.params ?? []))}`,
      ...(output ? [cue`outputs: ${list([output.code])}`] : []),
    ]);
  }

  /** Finds what would keep the stage from ever stamping its object. */
  private check({ root, steps, short, at }: Use, stage: Stage): void {
    const [name] = steps;
    const given = stage.inputs.filter((input) => input.root === root);
    const lacks = (what: string) =>
      this.refusals.add(at, `${what}, which the resource ${stage.name} does not give`);
    if (ownerRoots.includes(root)) {
      const { owner } = this.chain;
      if (evaluatePath(owner, steps).length === 1) return;
      const message = `the ${owner.kind} has no value for this path, so ${stage.name} will not build`;
      this.warnings.push(warning(message, { at, fix: "add it in bundle.cue" }));
    } else if (root === "params") {
      if (typeof name === "string" && !stage.params.has(name)) lacks(`the param ${name}`);
    } else if (short || root === "deployment") {
      if (given.length !== 1) lacks(short ? `exactly one entry in ${root}` : "a deployment");
    } else if (root !== "labels" && typeof name === "string") {
      if (!given.some((input) => input.name === name)) lacks(`${root}.${name}`);
    }
  }

  /** `explicit` are params that the bundle itself reads, so even a default must be here. */
  private values(stage: Stage, explicit: readonly Use[]): Field[] {
    const { uses } = stage.template.stamp.roots;
    const reads = (some: readonly Use[], name: string) =>
      some.some(({ root, steps: [first = name] }) => root === "params" && first === name);
    return [...new Set(uses.map(({ root }) => root))].flatMap((key): Field[] => {
      if (ownerRoots.includes(key)) return [{ key, value: this.owner }];
      if (key === "labels") return [{ key, value: this.labels(stage) }];
      const inputs = stage.inputs.filter(({ root }) => root === key);
      if (key === "deployment") return inputs.map((input) => ({ key, value: this.input(input) }));
      const fields =
        key === "params"
          ? [...stage.params]
              .filter(([name, { from }]) => reads(from === "template" ? explicit : uses, name))
              .map(([name, param]) => this.param(name, param))
          : inputs.map((input) => ({ key: input.name, value: this.input(input) }));
      return fields.length > 0 ? [{ key, value: struct(fields) }] : [];
    });
  }

  private param(key: string, { value, from, fixed }: Param): Field {
    if (from === "owner") return { key, value: select(ref("_params"), key) };
    const comment = fixed
      ? `Fixed by the ${from}, whatever the ${this.chain.owner.kind} says.`
      : undefined;
    return { key, value: data(value), comment };
  }

  private input({ root, producer }: Input): Code {
    const { fields } = inputRoots.find((known) => known.root === root) ?? inputRoots[0];
    return struct(
      fields.map((key) => {
        const [type, conversion] = key === "config" ? ["_", "json"] : ["string", "string"];
        const attribute = `@timoni(output:${conversion}:${this.nameOf(producer)}.${key.toUpperCase()})`;
        return { key, value: atom(`${type} ${attribute}`, [ref(type)]) };
      }),
    );
  }

  private labels({ name, template }: Stage): Code {
    const { owner, blueprint } = this.chain;
    const role = owner.kind.toLowerCase();
    const labels = Object.entries({
      [`${role}-name`]: select(this.owner, "metadata", "name"),
      [`${role}-namespace`]: select(this.owner, "metadata", "namespace"),
      [role === "workload" ? "supply-chain-name" : "delivery-name"]: text(
        blueprint.get("metadata", "name").text(),
      ),
      "resource-name": text(name),
      "template-kind": text(template.kind),
      "cluster-template-name": text(template.name),
      "template-lifecycle": text("mutable"),
    });
    return struct(labels.map(([key, value]) => ({ key: `carto.run/${key}`, value })));
  }

  private output({
    template: { reading, spec },
  }: Stage): { code: Code; params: Use[] } | undefined {
    if (!reading) return undefined;
    // The template again, now over the instance's values. What it refuses has been reported.
    const { apiVersion, kind, name, roots, declarations } = stampOf(
      spec,
      ref("values"),
      new Refusals(),
    );
    const lets = name ? letsFor(roots.variables, [name]) : [];
    const used = refsOf([...lets, ...(name ? [name] : [])]);
    const source = [...lets, name].map((code) => code?.text).join("\n");
    const isDeclared = declarations.some(({ text }) => used.has(/^_\w+/m.exec(text)?.[0] ?? ""));
    if (
      !apiVersion ||
      !kind ||
      !name ||
      isDeclared ||
      /\bvalues\.(sources|images|configs|deployment)\b/.test(source)
    ) {
      const fix = "write out its apiVersion and kind, and make its name from the owner and params";
      refuse(spec.at, "outputs of an object that the bundle cannot name in advance", fix);
    }
    const query = text(`k8s:${apiVersion}:${kind}:`, ref("namespace"), ":", name);
    const { variables, ready, failed } = reading;
    const expressions = (entries: [string, Code | undefined][]): Member[] =>
      entries.flatMap(([key, code]) => (code ? { key, value: text(code.text) } : []));
    const code = struct([
      ...lets,
      { key: "query", value: query },
      { key: "for", value: struct(expressions([...variables])) },
      ...expressions(Object.entries({ ready, failed })),
    ]);
    const params = roots.uses.filter(({ steps: [key] }) =>
      source.includes(
        select(ref("values"), "params", ...(typeof key === "string" ? [key] : [])).text,
      ),
    );
    return { code, params };
  }
}
