import { formatError, UserError } from "../../base/errors.js";
import type { Change } from "../../deploy/types.js";
import { type DiffFlags, wantsDiff } from "../args/run-flags.js";
import type { Host } from "../host.js";
import { formatDiff, pairRenamed, type ShownChange, stemOf } from "./diff.js";
import { formatMarkdown } from "./markdown.js";
import { safeText } from "./safe-text.js";
import { countLine, dangerLines, type Previewed, summaryLines } from "./summary.js";

const mostNamed = 30;

/** Prints a preview for a person: diffs as they come, and at its end the summary and the counts. */
export class Review {
  readonly wanted: boolean;
  readonly #format: DiffFlags["diffFormat"];
  readonly #host: Host;
  /** From a name with a hash on, diffs wait for the deletion that may belong to it. */
  readonly #held: Change[] = [];

  constructor(flags: DiffFlags, host: Host) {
    this.wanted = wantsDiff(flags);
    // Under `-o` the result on stdout holds the diffs.
    this.#format = this.wanted && !flags.output ? (flags.diffFormat ?? "full") : undefined;
    this.#host = host;
  }

  readonly onDiff = (change: ShownChange): void => {
    if (this.#format !== "full") return;
    if (this.#held.length > 0 || (change.action === "created" && stemOf(change)))
      this.#held.push(change);
    else this.#host.print(formatDiff(change, this.#host.color));
  };

  finish(
    given: readonly Previewed[],
    { planId, error }: { planId?: string; error?: unknown } = {},
  ): void {
    if (!this.wanted) return;
    const { print, log, color, scope } = this.#host;
    const previews = given.map((it) => ({
      ...it,
      unseen: it.unseen && scope.secrets.mask(it.unseen),
      changes: it.changes.map((change) => ({
        ...change,
        reason: change.reason && scope.secrets.mask(change.reason),
      })),
    }));
    for (const change of pairRenamed(this.#held.splice(0))) print(formatDiff(change, color));
    if (this.#format === "summary")
      print(
        summaryLines(previews)
          .map((line) => `${safeText(line)}\n`)
          .join(""),
      );
    if (this.#format === "markdown") {
      const failure =
        error instanceof UserError ? scope.secrets.mask(formatError(error)) : undefined;
      print(formatMarkdown(previews, { planId, failure }));
    }
    if (error && previews.length === 0) return;
    const destroyed = previews.map(({ label, changes }) => ({
      label,
      changes: changes.filter(({ action }) => action === "deleted" || action === "recreated"),
    }));
    const named = dangerLines(destroyed);
    const more = named.length > mostNamed ? [`and ${named.length - mostNamed} more`] : [];
    log.info([countLine(previews), ...named.slice(0, mostNamed), ...more].join("\n  "));
  }
}

/** A preview's last line. It has no time and level, so that a script can read it. */
export function logPlan({ planId }: { planId?: string }, { log }: Host): void {
  if (planId) log.bare(`plan: ${planId}`);
}
