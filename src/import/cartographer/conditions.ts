import { atom, binary, call, chain, type Code, cue, ref } from "../cue/code.js";
import { text } from "../cue/literal.js";
import type { Field } from "../cue/struct.js";
import { refuse } from "../refusals.js";
import { isPlain, matchesOf, parsePath, type Step, valueAt, valueOrNull } from "./json-path.js";
import type { Part } from "./resources.js";

const pathOf = (part: Part) => parsePath(part.text(), part.at);

/** Whether the path has exactly one match, which is this string. */
function holds(object: Code, path: readonly Step[], expected: string): Code {
  if (isPlain(path)) return binary(valueOrNull(object, path), "==", text(expected));
  return binary(matchesOf(object, path), "==", cue`[${text(expected)}]`);
}

function hasCondition(object: Code, type: string, status: string): Code {
  const filter = { keys: ["type"], comparison: { operator: "==", value: type } };
  return holds(object, ["status", "conditions", filter, "status"], status);
}

function isPresent(object: Code, path: readonly Step[]): Code {
  return binary(call("len", matchesOf(object, path)), "==", atom("1"));
}

function matchesField(object: Code, requirement: Part): Code {
  const path = pathOf(requirement.get("key"));
  const operator = requirement.get("operator");
  const values = requirement
    .get("values")
    .items()
    .map((value) => holds(object, path, String(value.value)));
  const isIn = chain(values, "||", atom("false"));
  switch (operator.text()) {
    case "In":
      return isIn;
    case "NotIn":
      return binary(isPresent(object, path), "&&", cue`!(${isIn})`);
    case "Exists":
      return binary(valueOrNull(object, path), "!=", atom("null"));
    case "DoesNotExist":
      return binary(valueOrNull(object, path), "==", atom("null"));
    default:
      return refuse(
        operator.at,
        `the operator ${operator.text()}`,
        "use In, NotIn, Exists or DoesNotExist",
      );
  }
}

/** The fields `failed` and `current` of the health check that a `healthRule` means. */
export function healthOf(rule: Part): Field[] {
  const object = ref("#object");
  const form = rule.oneOf("alwaysHealthy", "singleConditionType", "multiMatch");
  if (form === "alwaysHealthy") return [{ key: "current", value: atom("true") }];
  const side = (name: string, operator: string, status: string) => {
    if (form === "singleConditionType") return hasCondition(object, rule.get(form).text(), status);
    const part = rule.get(form, name);
    const conditions = part
      .get("matchConditions")
      .items()
      .map((condition) =>
        hasCondition(object, condition.get("type").text(), condition.get("status").text()),
      );
    const tests = [
      ...conditions,
      ...part
        .get("matchFields")
        .items()
        .map((field) => matchesField(object, field)),
    ];
    if (tests.length === 0) refuse(part.at, `${name} without matchConditions or matchFields`);
    return chain(tests, operator);
  };
  return [
    { key: "failed", value: side("unhealthy", "||", "False") },
    { key: "current", value: side("healthy", "&&", "True") },
  ];
}

/** What an instance's output reads and waits for, as CUE over `obj`. */
export interface Reading {
  variables: Map<string, Code>;
  ready?: Code;
  failed?: Code;
}

const outputPaths: Record<string, Record<string, string>> = {
  ClusterSourceTemplate: { URL: "urlPath", REVISION: "revisionPath" },
  ClusterImageTemplate: { IMAGE: "imagePath" },
  ClusterConfigTemplate: { CONFIG: "configPath" },
};

export function readingOf(kind: string, spec: Part): Reading | undefined {
  const object = ref("obj");
  if (kind === "ClusterDeploymentTemplate")
    return { variables: new Map(), ...gateOf(object, spec) };
  const paths = Object.entries(outputPaths[kind] ?? {}).map(
    ([name, key]) => [name, pathOf(spec.get(key))] as const,
  );
  if (paths.length === 0) return undefined;
  const filtered = paths
    .filter(([, path]) => !isPlain(path))
    .map(([, path]) => isPresent(object, path));
  const variables = new Map(paths.map(([name, path]) => [name, firstMatch(object, path)]));
  return { variables, ready: filtered.length > 0 ? chain(filtered, "&&") : undefined };
}

function firstMatch(object: Code, path: readonly Step[]): Code {
  return isPlain(path) ? valueAt(object, path) : cue`${matchesOf(object, path)}[0]`;
}

function gateOf(object: Code, spec: Part): Pick<Reading, "ready" | "failed"> {
  const gate = spec.get(spec.oneOf("observedMatches", "observedCompletion"));
  if (spec.get("observedMatches").isSet) {
    const pairs = gate.items().flatMap((pair) => {
      const [input, output] = [pathOf(pair.get("input")), pathOf(pair.get("output"))];
      if (isPlain(input) && isPlain(output))
        return binary(valueAt(object, input), "==", valueAt(object, output));
      return [
        isPresent(object, input),
        binary(matchesOf(object, input), "==", matchesOf(object, output)),
      ];
    });
    return { ready: chain(pairs, "&&", atom("true")) };
  }
  const observed = valueOrNull(object, ["status", "observedGeneration"]);
  const isFresh = binary(observed, "==", valueAt(object, ["metadata", "generation"]));
  const reached = (state: Part) =>
    binary(isFresh, "&&", holds(object, pathOf(state.get("key")), state.get("value").text()));
  const failed = gate.get("failed");
  return {
    ready: reached(gate.get("succeeded")),
    failed: failed.isSet ? reached(failed) : undefined,
  };
}
