import { dig, type Json } from "../../base/data/json.js";
import { refuse } from "../refusals.js";
import { evaluatePath, parsePath } from "./json-path.js";
import type { Part } from "./resources.js";

export interface Selector {
  labels: Part;
  expressions: Part;
  fields: Part;
}

/** The candidate whose selector matches the owner with the most terms. A tie is refused. */
export function bestMatch(
  candidates: readonly Part[],
  selectorOf: (candidate: Part) => Selector,
  owner: Part,
  what: string,
): Part {
  const [best, next] = candidates
    .map((candidate) => ({ candidate, terms: matchingTerms(selectorOf(candidate), owner.value) }))
    .filter(({ terms }) => terms > 0)
    .sort((a, b) => b.terms - a.terms);
  const name = `the ${owner.get("kind").text()} ${owner.get("metadata", "name").text()}`;
  if (!best) refuse((candidates[0] ?? owner).at, `no ${what} selects ${name}`);
  if (next?.terms === best.terms)
    refuse(next.candidate.at, `more than one ${what} selects ${name}`);
  return best.candidate;
}

function matchingTerms({ labels, expressions, fields }: Selector, owner: Json | undefined): number {
  const label = (key: string) => dig(owner, "metadata", "labels", key);
  const results = [
    ...labels.keys().map((key) => label(key) === labels.get(key).value),
    ...expressions.items().map((term) => satisfies(term, label(term.get("key").text()) ?? null)),
    ...fields.items().map((term) => {
      const [found, other] = evaluatePath(owner, parsePath(term.get("key").text(), term.at));
      if (found === undefined) return term.get("operator").value === "DoesNotExist";
      return other === undefined && satisfies(term, found);
    }),
  ];
  return results.every(Boolean) ? results.length : 0;
}

function satisfies(term: Part, found: Json): boolean {
  const isIn = term
    .get("values")
    .items()
    .some(({ value }) => value === found);
  const outcomes = new Map(
    Object.entries({
      In: isIn,
      NotIn: !isIn,
      Exists: found !== null,
      DoesNotExist: found === null,
    }),
  );
  const operator = term.get("operator").text();
  return outcomes.get(operator) ?? refuse(term.at, `the operator ${operator}`);
}
