import type { TestOptions } from "../../../authoring/test/run.js";
import { formatError, UserError } from "../../../base/errors.js";
import { valuesTable } from "../../../render/options.js";
import { defineCommand } from "../../args/command.js";
import { boolFlag, listFlag, stringFlag } from "../../args/flags.js";
import { flagsFor } from "../../args/option-flags.js";
import { packageFlag } from "../../args/source-flags.js";
import { runOrWatch, watchFlag } from "../../args/watch-flag.js";
import type { Host } from "../../host.js";

export const testCommand = defineCommand({
  usage: "mod test [PATH]",
  summary: "Compare what a module or a chart builds with what its cases expect",
  description:
    "A case is a folder tests/NAME with a values file (values.cue, .yaml or .json), and beside " +
    "it either expected.yaml, with the objects, or error.txt, with lines that the error must " +
    "contain. The namespace is default unless -n is given. Cases are not published.",
  examples: [
    { about: "Run the cases of the module in the current directory", run: "timoni mod test" },
    { about: "Accept what one case gives now", run: "timoni mod test --case scaled --update" },
  ],
  flags: {
    name: stringFlag("name", "The instance's name.", { initial: "test" }),
    package: packageFlag,
    case: listFlag("case", "Run only these cases."),
    update: boolFlag("update", "Rewrite the expectations that no longer hold."),
    ...flagsFor({ listMerge: valuesTable.listMerge }),
    watch: watchFlag,
  },
  async run({ args: [path = "."], flags: { watch, case: cases, ...flags } }, outer) {
    // The kubeconfig has no say, or a case would pass on one machine and fail on the next.
    const options = { ...flags, path, cases, namespace: outer.globals.namespace || "default" };
    await runOrWatch({ watch, modules: [path], files: [] }, outer, (host) => report(options, host));
  },
});

async function report(options: TestOptions, host: Host): Promise<void> {
  const { testModule } = await import("../../../authoring/test/run.js");
  const { unifiedDiff } = await import("../../output/unified-diff.js");
  const counts = { passed: 0, updated: 0, differs: 0, failed: 0 };
  for await (const result of testModule(options, host)) {
    counts[result.outcome]++;
    if (result.outcome === "passed") host.log.info(`${result.name} passed`);
    else if (result.outcome === "updated") host.log.info(`${result.name} updated ${result.file}`);
    else if (result.outcome === "failed") {
      host.log.error(`${result.name} failed: ${formatError(result.error)}`);
    } else {
      const { expected, rendered } = result.difference;
      host.log.error(`${result.name} failed: the result differs from ${result.file}`);
      host.print(unifiedDiff([result.file, expected], ["actual", rendered], host.color));
    }
  }
  const { passed, updated, differs, failed } = counts;
  if (differs + failed === 0) {
    return host.log.info(`${passed} case(s) passed${updated > 0 ? `, ${updated} updated` : ""}`);
  }
  throw new UserError({
    code: "TEST_FAILED",
    message: `${differs + failed} of ${passed + updated + differs + failed} case(s) failed`,
    fix: differs > 0 ? "if the changes are intended, accept them with --update" : undefined,
  });
}
