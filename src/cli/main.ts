import { packageVersion } from "../base/package.js";
import { parseCommandLine } from "./args/parse.js";
import { outputFlag } from "./args/run-flags.js";
import { commands } from "./commands/index.js";
import { createHost, type System } from "./host.js";
import { describeFailure } from "./output/failure.js";

/** Runs one command line and resolves to its exit code. The only place that renders an error. */
export async function main(argv: readonly string[], system: System): Promise<number> {
  const bare = argv.filter((word) => !word.startsWith("--log-"));
  if (bare.length === 1 && (bare[0] === "--version" || bare[0] === "-v")) {
    system.stdout.write(`timoni version ${packageVersion}\n`);
    return 0;
  }
  const { node, args, flags, globals, error } = parseCommandLine(respell(argv, bare[0]), commands);
  const command = node.definition;
  system.secrets.revealed = flags.showSecrets === true;
  const host = await createHost(system, globals);
  let printed = false;
  const print = (text: string) => {
    printed = true;
    host.print(text);
  };
  try {
    if (error) throw error;
    if (!command || globals.help) {
      host.print(node.helpInformation());
      return 0;
    }
    try {
      return (await command.run({ args, flags }, { ...host, print })) ?? 0;
    } finally {
      await host.scope.close();
    }
  } catch (thrown) {
    host.log.error(describeFailure(thrown, system));
    const { output } = node.valuesOf({ output: outputFlag });
    if (output && !printed) (await import("./output/data.js")).printFailure(thrown, output, host);
    return command?.failureCode?.(flags) ?? 1;
  }
}

/** `help X` is `X --help`, and what follows `__complete` is a half-typed line, not its flags. */
function respell(argv: readonly string[], first: string | undefined): readonly string[] {
  if (first === "help") return argv.with(argv.indexOf(first), "--help");
  return first === "__complete" ? argv.toSpliced(argv.indexOf(first) + 1, 0, "--") : argv;
}
