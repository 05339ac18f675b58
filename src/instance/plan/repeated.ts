import { equalJson } from "../../base/data/json.js";
import { isMarked } from "../markers.js";
import { inventoryId } from "../store/inventory.js";
import { differs } from "./compare.js";
import type { Step } from "./step.js";

/**
 * For a preview of an object that is in several apply sets. The server compares each copy with the
 * live object, but a real run would by then have written the copy before it.
 */
export function repeatTracker(): (step: Step) => Step {
  const written = new Map<string, Step>();
  return (step) => {
    const id = inventoryId(step.ref);
    const earlier = written.get(id);
    if (step.error) return step;
    if (earlier || (step.action !== "unchanged" && step.action !== "skipped"))
      written.set(id, step);
    if (!earlier) return step;
    const { ref, desired, unchecked } = step;
    if (isMarked(desired, "one-off")) return { ref, desired, action: "skipped" };
    const [live, result] = [earlier.result ?? earlier.desired, step.result ?? desired];
    if (equalJson(earlier.desired, desired) || !differs(live, result)) {
      return { ref, desired, live, action: "unchanged" };
    }
    if (step.action === "recreated") return step;
    return { ref, desired, live, result, unchecked, action: "configured" };
  };
}
