import { type Place, UserError } from "../../base/errors.js";
import { type Traced, type TracedModule, traceModules } from "../../engine/cue/document.js";
import { CueError } from "../../engine/diagnostics.js";
import { moduleRoot } from "../../module/files.js";
import { callOnDocument } from "../../runtime/document.js";
import type { Fleet } from "../fleet.js";
import { bundleCall, explainFailure, type Injections, unknown } from "../load/evaluate.js";
import type { BundleSource } from "../load/source.js";
import { type Policy, policyOf, skip, type UpdateLevel } from "./policy.js";

/** A version, or a digest alone, with all the instances that use it. */
export interface Reference {
  url: string;
  policy: Exclude<Policy, { kind: "skip" }>;
  users: [TracedModule, ...TracedModule[]];
}

export interface Skipped {
  instance: string;
  reason: string;
}

export function literalId({ path, start }: Traced): string {
  return `${path}:${start}`;
}

/** Every instance's module on any of the clusters, with what a runtime value decides marked as injected. */
export async function traceAll({ source: open, targets, context }: Fleet): Promise<TracedModule[]> {
  const source = await open();
  const standIns = (kind: "runtime" | "output") =>
    [...source.mentions[kind]].map((name) => [`${kind}:${name}`, unknown] as const);
  const trace = (given: Injections) => {
    const call = bundleCall(new Map([...given, ...standIns("output")]));
    return callOnDocument(source, { ...call, name: "trace", run: traceModules }, context);
  };
  const blind = await trace(new Map(standIns("runtime"))).catch((error: unknown) => {
    if (!(error instanceof CueError)) throw error;
    return [];
  });
  const twins = new Map(blind.map((module) => [module.instance, module]));
  const found = new Map<string, TracedModule>();
  for (const target of targets) {
    const { injections } = await target.variables("run");
    for (const module of await trace(injections).catch(
      explainFailure(source, injections, context),
    )) {
      const twin = twins.get(module.instance) ?? module;
      for (const field of ["url", "version", "digest"] as const) {
        if (twin[field].text !== module[field].text) module[field].kind = "injected";
      }
      const { instance, version, digest } = module;
      found.set([instance, literalId(version), literalId(digest)].join(" "), module);
    }
  }
  return [...found.values()];
}

/** Why a field cannot be edited. Undefined if it can, or is absent. */
function obstacle(name: string, field: Traced, { files }: BundleSource): string | undefined {
  const file = files[field.given];
  const own = field.path.startsWith(`${moduleRoot}/`) && !field.path.includes("/cue.mod/");
  switch (field.kind) {
    case "absent":
      return undefined;
    case "injected":
      return `its ${name} is injected at runtime`;
    case "computed":
      return `its ${name} is computed, and no plain string`;
    case "repeated":
      return `its ${name} is declared more than once`;
    case "literal":
      if (!file) return own ? undefined : `its ${name} is set outside the CUE module`;
      if (file.format !== "cue") return `its ${name} is set in ${file.format.toUpperCase()}`;
      return file.transient
        ? `its ${name} is set in ${file.name}, which cannot be written`
        : undefined;
  }
}

function decide(module: TracedModule, level: UpdateLevel, source: BundleSource): Policy {
  const { url, version, digest } = module;
  if (url.kind === "injected" || url.text === "") return skip("its URL is injected at runtime");
  if (!/^(oci|helm\+https?):/.test(url.text)) return skip("its module is not in a registry");
  const reason = obstacle("version", version, source) ?? obstacle("digest", digest, source);
  return reason ? skip(reason) : policyOf(module, level);
}

/** Groups the instances by the literal that they share. Those of a group must agree. */
export function findReferences(
  modules: readonly TracedModule[],
  level: UpdateLevel,
  source: BundleSource,
): { references: Reference[]; skipped: Skipped[] } {
  const groups = new Map<unknown, { module: TracedModule; policy: Policy }[]>();
  for (const module of modules) {
    const literal = [module.version, module.digest].find(({ kind }) => kind === "literal");
    // A local module ignores its version, so it has no say in one.
    const key = literal && !module.url.text.startsWith("file://") ? literalId(literal) : module;
    groups.set(key, [
      ...(groups.get(key) ?? []),
      { module, policy: decide(module, level, source) },
    ]);
  }

  const references: Reference[] = [];
  const skipped: Skipped[] = [];
  for (const group of groups.values()) {
    const lead = group.find(({ policy }) => policy.kind !== "skip");
    if (!lead || lead.policy.kind === "skip") {
      for (const { module, policy } of group) {
        if (policy.kind === "skip")
          skipped.push({ instance: module.instance, reason: policy.reason });
      }
      continue;
    }
    const others = group.filter((it) => it !== lead);
    for (const { module, policy } of others) {
      const names = [lead.module.instance, module.instance];
      const { at } = module.version;
      if (module.url.text !== lead.module.url.text) throw sharingError(names, "repositories", at);
      const agreed = JSON.stringify(policy) === JSON.stringify(lead.policy);
      if (!agreed) throw sharingError(names, "update policies", at);
    }
    const users: Reference["users"] = [lead.module, ...others.map(({ module }) => module)];
    references.push({ url: lead.module.url.text, policy: lead.policy, users });
  }
  return { references, skipped };
}

export function sharingError(names: readonly string[], what: string, at?: Place): UserError {
  return new UserError({
    code: "UPDATE_CONFLICT",
    at,
    message: `${names.join(" and ")} share one literal, but their ${what} differ`,
    fix: "give each of them its own",
  });
}
