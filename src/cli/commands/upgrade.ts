import { chartAddress } from "../../chart/helm-config.js";
import { defineCommand, usageError } from "../args/command.js";
import { boolFlag, choiceFlag, stringFlag } from "../args/flags.js";
import { withHelmsValues } from "../args/helm-words.js";
import { diffFailureCode } from "../args/run-flags.js";
import { applyFlags, runApply } from "./apply.js";

const anyway = (name: string) => boolFlag(name, "Changes nothing here.", { hidden: true });

const flags = {
  ...withHelmsValues(applyFlags),
  install: boolFlag("install", "Install a chart if its instance does not exist.", { short: "i" }),
  repo: stringFlag("repo", "The repository that has the chart.", { placeholder: "url" }),
  devel: boolFlag("devel", "Without --version, take pre-releases too."),
  username: stringFlag("username", "The user of the repository or the registry."),
  password: stringFlag("password", "The user's password.", { secret: true }),
  resetThenReuse: boolFlag("reset-then-reuse-values", "Keep the last values."),
  createNamespace: anyway("create-namespace"),
  dependencyUpdate: anyway("dependency-update"),
  waitForJobs: anyway("wait-for-jobs"),
  forceConflicts: anyway("force-conflicts"),
  hideSecret: anyway("hide-secret"),
  debug: anyway("debug"),
  serverSide: choiceFlag("server-side", "Always on.", {
    choices: ["true", "auto"],
    initial: "auto",
    hidden: true,
  }),
};

/** Go Timoni has both verbs as other names of `apply`, so only a chart gets Helm's rules. */
export const helmCommands = (["install", "upgrade"] as const).map((verb) =>
  defineCommand({
    usage: `${verb} NAME MODULE`,
    summary: `Apply, with the flags of "helm ${verb}"`,
    description: `It takes all the flags of apply. For a chart it also follows Helm's rules: ${verb === "install" ? "the instance must not exist" : "the instance must exist unless --install is given, and with no values it keeps the last ones"}.`,
    examples: [
      {
        about: "Run a line that was written for Helm",
        run: `timoni ${verb === "install" ? verb : "upgrade --install"} web web --repo https://charts.example.com --atomic`,
      },
    ],
    missing: "name and module are required",
    flags,
    failureCode: diffFailureCode,
    run({ args: [name = "", chart = ""], flags: given }, host) {
      const { repo, username, password, install } = given;
      if (!username !== !password)
        throw usageError("--username and --password go together", "give both");
      const flags = {
        ...given,
        creds: username ? `${username}:${password}` : given.creds,
        version: given.version || (given.devel ? ">0.0.0-0" : undefined),
        reuseValues: given.reuseValues || given.resetThenReuse,
      };
      const helm = { verb, install, keepsDefaults: given.reuseValues };
      const args = [name, repo ? chartAddress(repo, chart) : chart];
      return runApply({ args, flags, helm }, host);
    },
  }),
);
