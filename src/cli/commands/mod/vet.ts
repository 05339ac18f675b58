import { vetTable } from "../../../actions/options.js";
import { defineCommand } from "../../args/command.js";
import { choiceFlag } from "../../args/flags.js";
import { flagsFor } from "../../args/option-flags.js";
import { packageFlag } from "../../args/source-flags.js";
import { valuesFlags, valuesInput } from "../../args/values-flags.js";
import { runOrWatch, valuesPaths, watchFlag } from "../../args/watch-flag.js";

export const vetCommand = defineCommand({
  usage: "mod vet [PATH...]",
  aliases: ["lint"],
  summary: "Check that local modules build valid objects",
  description:
    "Builds each module, chart, kustomization or folder of manifests without a cluster, and checks its objects as the API server would, and its images. " +
    "In GitHub Actions it also annotates the lines at fault.",
  examples: [
    { about: "Vet the module in the current directory", run: "timoni mod vet" },
    {
      about: "Vet it with debug_values.cue, after each save",
      run: "timoni mod vet --debug --watch",
    },
    { about: "Vet several, for a program to read", run: "timoni mod vet web api -o json" },
  ],
  flags: {
    ...flagsFor(vetTable),
    package: packageFlag,
    ...valuesFlags,
    output: choiceFlag("output", "Print a report, in place of the log of valid objects.", {
      short: "o",
      choices: ["json"],
      initial: undefined,
    }),
    watch: watchFlag,
  },
  async run({ args, flags }, outer) {
    const { vet } = await import("../../../actions/build.js");
    const { concludeVet, logReport } = await import("../../output/vet-report.js");
    const paths = args.length > 0 ? args : ["."];
    const { name, debug, watch } = flags;
    await runOrWatch({ watch, modules: paths, files: valuesPaths(flags) }, outer, async (host) => {
      const [namespace, values] = [host.globals.namespace, valuesInput(flags, host)];
      const reports = [];
      for (const path of paths) {
        const log = paths.length > 1 ? host.log.scope(`m:${path}`) : host.log;
        const options = { path, name, namespace, package: flags.package, values, debug };
        const report = await vet(options, { ...host, emit: (event) => log.notice(event) });
        logReport(report, log, { passes: !flags.output, failure: paths.length > 1 });
        reports.push(report);
      }
      concludeVet(reports, flags.output, host);
    });
  },
});
