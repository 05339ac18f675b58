import type { Problem } from "../../base/errors.js";
import type { DocumentNode, InjectionSite } from "../../engine/cue/document.js";
import type { Diagnostic } from "../../engine/diagnostics.js";
import { documentProblems } from "../../runtime/document.js";
import { fieldAt } from "../../runtime/nodes.js";
import type { Variables } from "./variables.js";

function concerns({ path, places }: Diagnostic, { at, lastLine, label }: InjectionSite): boolean {
  const within = ({ file, line = 0 }: Diagnostic["places"][number]) =>
    file === at.file && line >= (at.line ?? 0) && line <= lastLine;
  return places.length > 0 ? places.some(within) : path.at(-1) === label;
}

/** Says why a bundle is incomplete, by the runtime values that were not set where those are the cause. */
export function incompleteProblems(
  faults: readonly Diagnostic[],
  unset: readonly InjectionSite[],
  variables: Pick<Variables, "explain">,
): Problem[] {
  const bare = unset.filter((site) => site.bare);
  const blamed = bare.filter(
    (site) => site.source === "output" || faults.some((fault) => concerns(fault, site)),
  );
  // CUE does not always say where an incomplete value came from.
  const missing = blamed.length > 0 ? blamed : bare;
  const others = faults.filter(
    (fault) =>
      !blamed.some(
        (site) => concerns(fault, site) || fault.message.includes(`${site.label} is incomplete`),
      ),
  );
  const problems = missing.map(({ source, name, at }): Problem => {
    if (source === "output") {
      const fix = `supply it with --set-output ${name}=VALUE, or give the field a default`;
      return { at, message: `incomplete value: the output ${name} is not set`, fix };
    }
    const { tried, fix } = variables.explain(name);
    const notes = [
      `tried: ${tried.join("; ") || "nothing, since no source of runtime values was given"}`,
    ];
    return { at, message: `incomplete value: the runtime value ${name} is not set`, notes, fix };
  });
  return [...problems, ...documentProblems(others)];
}

/** A field that only the schema declares has no line of its own, so it takes its nearest parent's. */
export function placeAbsent(
  fault: Diagnostic,
  root: DocumentNode | null,
  file: string,
): Diagnostic {
  const [top, ...labels] = fault.path.map((label) => label.replaceAll('"', ""));
  const isAbsent = fault.places.length === 0 && !fieldAt(root, ...labels)?.at;
  if (top !== "bundle" || !isAbsent || labels[2] === "values") return fault;
  const parents = labels.map((_, depth) => fieldAt(root, ...labels.slice(0, depth))?.at);
  return {
    ...fault,
    message: "field is required",
    places: [parents.findLast(Boolean) ?? { file }],
  };
}
