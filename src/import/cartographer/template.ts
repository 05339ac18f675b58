import type { JsonObject } from "../../base/data/json.js";
import { splitApiVersion } from "../../base/data/object.js";
import { atom, blankLine, block, type Code, commented, cue, ref } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { addHelpers } from "../cue/helpers.js";
import { text } from "../cue/literal.js";
import { camelCase, fileStem, Names, pascalCase } from "../cue/names.js";
import { data, struct } from "../cue/struct.js";
import { configFile, configMetadata, type Draft, skeleton } from "../draft.js";
import { type Refusals, refuse } from "../refusals.js";
import { letsFor } from "../ytt/scope.js";
import { healthOf, type Reading, readingOf } from "./conditions.js";
import { examplesOf } from "./examples.js";
import type { Part } from "./resources.js";
import { type Stamp, stampOf } from "./stamp.js";
import { configOf } from "./values.js";

/** One of Cartographer's templates, converted. */
export interface Template {
  kind: string;
  name: string;
  spec: Part;
  stamp: Stamp;
  reading?: Reading;
  health?: Code;
}

export function readTemplate(resource: Part, refusals: Refusals): Template | undefined {
  const [kind, spec] = [resource.get("kind").text(), resource.get("spec")];
  const lifecycle = spec.get("lifecycle");
  if (lifecycle.isSet && lifecycle.value !== "mutable") {
    const message = `the lifecycle ${String(lifecycle.value)}, which makes an object for each change`;
    refusals.add(lifecycle.at, message, "use a mutable template");
  }
  const reading = refusals.attempt(() => readingOf(kind, spec));
  const stamp = refusals.attempt(() => stampOf(spec, ref("config"), refusals));
  const health = refusals.attempt(() => healthCheckOf(spec.get("healthRule"), stamp));
  return (
    stamp && { kind, name: resource.get("metadata", "name").text(), spec, stamp, reading, health }
  );
}

function healthCheckOf(rule: Part, stamp: Stamp | undefined): Code | undefined {
  if (!rule.isSet) return undefined;
  const tests = healthOf(rule);
  if (!stamp) return undefined;
  const { apiVersion, kind } = stamp;
  if (!apiVersion || !kind) refuse(rule.at, "a healthRule for a computed apiVersion or kind");
  const { group } = splitApiVersion(apiVersion);
  if (!group) {
    // Timoni's own rules take the other kinds of the core API as healthy once they exist.
    const hasStatus = /^(Pod|Service|PersistentVolumeClaim|ReplicationController)$/.test(kind);
    if (rule.get("alwaysHealthy").isSet && !hasStatus) return undefined;
    const fix = "remove it: Timoni has its own rules for these kinds";
    refuse(rule.at, `a healthRule for a ${kind}, since a health check needs an API group`, fix);
  }
  const target = Object.entries({ group, kind }).map(([key, value]) => ({
    key,
    value: text(value),
  }));
  const check = struct([...target, atom("#object: _"), blankLine, ...tests]);
  return commented(
    "When the object is ready.",
    cue`healthChecks: ${atom(camelCase(kind))}: ${check}`,
  );
}

/** The module of a template. The owner, if there is one, serves as an example. */
export function draftTemplate(
  template: Template,
  name: string,
  owner: JsonObject | undefined,
): Draft {
  const { object, roots, declarations, kind = "Object" } = template.stamp;
  const definition = atom(`#${new Names(["Config", "Instance"]).take(pascalCase(kind))}`);
  const body = block([
    atom("config: #Config"),
    ...letsFor(roots.variables, [object]),
    blankLine,
    cue`object: ${object}`,
    atom("object: metadata: namespace: config.metadata.namespace"),
  ]);
  const all = [...declarations, cue`${definition}: ${body}`];
  const draft = skeleton({
    name,
    origin: `Cartographer's ${template.kind} \`${template.name}\``,
    instance: configMetadata.instance,
    timoni: template.health,
    debugValues: data(examplesOf(roots, owner)),
    usage: template.reading && describe(template.reading),
  });
  const instance = cue`objects: [(${definition} & {"config": config}).object]`;
  draft.set("templates/config.cue", configFile(configOf(roots), [instance]));
  const stem = new Names(["config", "helpers"]).take(fileStem(kind), "-");
  draft.set(`templates/${stem}.cue`, printFile({ package: "templates", declarations: all }));
  addHelpers(draft, all);
  return draft;
}

function describe({ variables, ready, failed }: Reading): string {
  const rows = [...variables, ...Object.entries({ ready, failed })].flatMap(([name, code]) =>
    code ? `- ${name}: \`${code.text}\`` : [],
  );
  return `## Outputs\n\nIn a bundle, the instance's \`outputs\` read these from its object:\n\n${rows.join("\n")}`;
}
