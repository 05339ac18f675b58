import { defineCommand, usageError } from "../../args/command.js";
import { listFlag } from "../../args/flags.js";

export const importCommand = defineCommand({
  usage: "mod import NAME [PATH]",
  summary: "Make a module from manifests, ytt templates or Cartographer resources",
  description:
    "Makes the directory PATH/NAME from what the sources hold. Plain manifests become a file for " +
    "each object, with the namespace, images, replicas and the data of Secrets as values; -n " +
    "picks the namespace that follows the instance. ytt's data values become the module's " +
    "values. Each Cartographer template becomes a module, and a supply chain or delivery a " +
    "bundle. What cannot be converted faithfully is listed, and then nothing is written.",
  examples: [
    { about: "Import a directory of manifests", run: "timoni mod import shop -f deploy/" },
    { about: "Import manifests from stdin", run: "timoni mod import shop modules -f -" },
    { about: "Import ytt templates", run: "timoni mod import shop -f schema.yml -f config/" },
    {
      about: "Import a supply chain with its templates and a workload",
      run: "timoni mod import shop -f supply-chain/ -f workload.yaml",
    },
  ],
  missing: "module name is required",
  flags: {
    file: listFlag("file", "A file or directory to import, or - for stdin.", { short: "f" }),
  },
  async run({ args: [name = "", path = "."], flags }, host) {
    if (flags.file.length === 0) {
      throw usageError("no source is given", "name a file, a directory or - with -f");
    }
    const { importModule } = await import("../../../import/import.js");
    const namespace = host.globals.namespace || undefined;
    const options = { name, path, namespace, sources: flags.file, readStdin: host.readStdin };
    const { dir, modules, bundle } = await importModule(options, host);
    const made = modules === 1 ? "module" : `${modules} modules`;
    host.log.info(`${made}${bundle ? " and a bundle" : ""} imported at ${dir}`);
  },
});
