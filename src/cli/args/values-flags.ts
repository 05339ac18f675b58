import { valuesTable } from "../../render/options.js";
import type { BundleValues } from "../../values/bundle-values.js";
import type { Assignment, ValuesInput } from "../../values/input.js";
import type { Host } from "../host.js";
import {
  boolFlag,
  type Flag,
  FlagValueError,
  type FlagValues,
  listFlag,
  multiFlag,
} from "./flags.js";
import { flagsFor } from "./option-flags.js";

/** `--set` and its variants apply in the order of the command line, so each occurrence is numbered. */
let occurrences = 0;

function assignmentFlag(
  flag: Assignment["flag"],
  placeholder: string,
  help: string,
): Flag<(Assignment & { order: number })[]> {
  return {
    name: flag,
    help,
    placeholder,
    initial: [],
    read: (text, earlier) => [...earlier, { flag, text, order: occurrences++ }],
  };
}

/** `path` is what help calls the left side of an assignment. */
function sharedFlags(path: string) {
  return {
    set: assignmentFlag(
      "set",
      `${path}=value`,
      "Set a value, typed by the module's schema, or for a chart as in Helm; repeatable.",
    ),
    setString: assignmentFlag("set-string", `${path}=text`, "Set a value to a string; repeatable."),
    setLiteral: assignmentFlag(
      "set-literal",
      `${path}=text`,
      "Set a value to exactly this text, with its commas and backslashes; repeatable.",
    ),
    setJson: assignmentFlag("set-json", `${path}=json`, "Set a value from JSON; repeatable."),
    setFile: assignmentFlag(
      "set-file",
      `${path}=file`,
      "Set a value to a file's content; repeatable.",
    ),
    unset: assignmentFlag("unset", path, "Return a field to its schema default; repeatable."),
    ...flagsFor(valuesTable),
    showSecrets: boolFlag("show-secrets", "Do not mask secret values."),
  };
}

/** Takes a plain web address, and gives the form that `-f` takes. */
function storeFlag(store: string, title: string): Flag<string[]> {
  return {
    ...multiFlag(
      `values-${store}`,
      `Values from ${title}: http(s)://HOST:PORT/PREFIX; repeatable.`,
      { placeholder: "url", secret: true },
    ),
    read(text, earlier) {
      const [, transport, host = "", path] = /^(https?):\/\/([^/?]*)(.*)$/s.exec(text) ?? [];
      if (!transport) throw new FlagValueError("expected an http:// or https:// address");
      const port = /:\d+$/.test(host) ? "" : transport === "https" ? ":443" : ":80";
      return [...earlier, `${store}+${transport}://${host}${port}${path}`];
    },
  };
}

const yttFlag = (name: string, placeholder: string, help: string) =>
  multiFlag(name, `As in ytt: ${help}.`, { placeholder });

/** The flags of a command that takes values. */
export const valuesFlags = {
  values: listFlag(
    "values",
    "Values files, or etcd://, consul:// and vault:// addresses, weakest first; - is stdin.",
    { short: "f" },
  ),
  valuesEtcd: storeFlag("etcd", "etcd"),
  valuesConsul: storeFlag("consul", "Consul"),
  ...sharedFlags("path"),
  dataValuesFile: yttFlag(
    "data-values-file",
    "file",
    "values from a plain file, a directory or a URL",
  ),
  dataValuesEnv: yttFlag("data-values-env", "prefix", "strings from PREFIX_a__b variables"),
  dataValuesEnvYaml: yttFlag("data-values-env-yaml", "prefix", "YAML from PREFIX_a__b variables"),
  dataValue: yttFlag("data-value", "key=text", "set a value to a string"),
  dataValueYaml: yttFlag("data-value-yaml", "key=yaml", "set a value from YAML"),
  dataValueFile: yttFlag("data-value-file", "key=file", "set a value to a file's content"),
};

/** The same for a bundle command, where `-f` is the bundle. */
export const bundleValuesFlags = {
  instanceValues: multiFlag("values", "A values file or store for one instance; repeatable.", {
    placeholder: "instance=source",
  }),
  ...sharedFlags("instance.path"),
};

function sharedInput(flags: FlagValues<ReturnType<typeof sharedFlags>>, host: Host): BundleValues {
  const assignments = [
    flags.set,
    flags.setString,
    flags.setLiteral,
    flags.setJson,
    flags.setFile,
    flags.unset,
  ]
    .flat()
    .sort((a, b) => a.order - b.order)
    .map(({ flag, text }) => ({ flag, text }));
  const { valuesFromEnv: fromEnv, listMerge } = flags;
  return {
    assignments,
    fromEnv,
    listMerge,
    readStdin: host.readStdin,
  };
}

export function valuesInput(flags: FlagValues<typeof valuesFlags>, host: Host): ValuesInput {
  return {
    ...sharedInput(flags, host),
    files: [...flags.values, ...flags.valuesEtcd, ...flags.valuesConsul],
    ytt: {
      files: flags.dataValuesFile,
      env: flags.dataValuesEnv,
      yamlEnv: flags.dataValuesEnvYaml,
      values: flags.dataValue,
      yamlValues: flags.dataValueYaml,
      fileValues: flags.dataValueFile,
    },
  };
}

export function bundleValuesInput(
  flags: FlagValues<typeof bundleValuesFlags>,
  host: Host,
): BundleValues {
  return { ...sharedInput(flags, host), sources: flags.instanceValues };
}
