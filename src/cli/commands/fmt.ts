import { formatProblem, UserError } from "../../base/errors.js";
import { defineCommand } from "../args/command.js";
import { boolFlag } from "../args/flags.js";

export const fmtCommand = defineCommand({
  usage: "fmt [PATH...]",
  summary: "Format CUE files",
  description:
    "Rewrites CUE files in the standard layout of their module's language version. Directories " +
    "are walked, except for links and folders named cue.mod, .* or _*. With - it formats stdin.",
  examples: [
    { about: "Format everything under the current directory", run: "timoni fmt" },
    { about: "Fail in CI if a file is not formatted", run: "timoni fmt --diff modules" },
  ],
  flags: {
    diff: boolFlag("diff", "Write nothing; print what would change, and fail if anything would.", {
      short: "d",
    }),
  },
  async run({ args, flags }, host) {
    const { formatFiles } = await import("../../authoring/format/format.js");
    const { unifiedDiff } = await import("../output/unified-diff.js");
    const paths = args.length > 0 ? args : ["."];
    let [failed, differing] = [0, 0];
    const options = { paths, dryRun: flags.diff, readStdin: host.readStdin };
    for await (const result of formatFiles(options, host)) {
      if ("error" in result) {
        failed++;
        const { problems } = result.error;
        host.log.error(
          (problems.length > 0 ? problems : [result.error]).map(formatProblem).join("\n"),
        );
      } else if (flags.diff && result.before !== result.after) {
        differing++;
        const { path, before, after } = result;
        const diff = unifiedDiff([`${path}.orig`, before], [path, after], host.color);
        host.print(`diff ${path}.orig ${path}\n${diff}\n`);
      } else if (!flags.diff && result.path === "-") host.print(result.after);
    }
    if (failed > 0) {
      throw new UserError({ code: "FORMAT", message: `formatting failed for ${failed} file(s)` });
    }
    if (differing > 0) {
      const fix = "run again without --diff to apply them";
      throw new UserError({ code: "UNFORMATTED", message: "formatting differences found", fix });
    }
  },
});
