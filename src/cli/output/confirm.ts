import type { Notice } from "../../base/context.js";
import { formatRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { BundleEvent } from "../../bundle/types.js";
import type { InstanceEvent } from "../../deploy/types.js";
import type { Host } from "../host.js";

type Emit = (event: InstanceEvent | BundleEvent | Notice) => void;

/** On a terminal, lists the data that a delete would destroy, and goes on only after a yes. */
export async function confirmDeletion(
  preview: (policy: { dryRun: true; noHooks: true }, emit: Emit) => Promise<unknown>,
  flags: { yes?: boolean; dryRun?: boolean; keepObjects?: boolean },
  { ask, log }: Host,
): Promise<void> {
  if (!ask || flags.yes || flags.dryRun || flags.keepObjects) return;
  const lines: string[] = [];
  await preview({ dryRun: true, noHooks: true }, (outer) => {
    const event = outer.type === "progress" ? outer.event : outer;
    if (event.type !== "change" || !event.change.losesData) return;
    const { ref, reason } = event.change;
    const where = outer.type === "progress" && outer.cluster ? ` on ${outer.cluster}` : "";
    lines.push(`${formatRef(ref)}${where}${reason ? ` - ${reason}` : ""}`);
  });
  if (lines.length === 0) return;
  log.warn(["this deletes data:", ...lines].join("\n  "));
  if (/^y(es)?$/i.test(await ask("Delete it? [y/N] "))) return;
  const fix = "answer y, or pass --yes";
  throw new UserError({ code: "NOT_CONFIRMED", message: "nothing was deleted", fix });
}
