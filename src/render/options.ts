import { boolean, choice, isText, list, text } from "../base/options.js";
import { parseVersionChoice } from "../oci/version-choice.js";
import { sourceTypes } from "./types.js";

/** Which source to fetch, beside its address. */
export const sourceTable = {
  type: choice("What kind of source the module is.", sourceTypes, {
    shownDefault: "what its content says",
    expected: `one of ${sourceTypes.join(", ")}`,
  }),
  version: text("The module's version, or a range such as ^1.2 or 1.x.", {
    shownDefault: "latest",
    expected: "a version such as 1.2.3, a range such as ^1.2, or latest",
    test: (it) => isText(it) && parseVersionChoice(it) !== undefined,
    flag: { short: "v" },
  }),
  digest: text("The digest that the module must have.", {
    expected: "a digest such as sha256:HEX",
    test: (it) => isText(it) && /^[^:]+:[^:]+$/.test(it),
    flag: { short: "d" },
  }),
  passCredentials: boolean(
    "Send a chart repository's login also to the host that its index names for the archive.",
  ),
};

export const registryTable = {
  creds: text("The registry's USER:PASSWORD, or a bearer token, in place of Docker's logins.", {
    flag: { secret: true },
  }),
  registryInsecure: boolean("Allow plain HTTP and unverified certificates for registries."),
};

/** How any source is rendered. */
export const renderTable = {
  package: text("The module's CUE package.", { default: "main", flag: { short: "p" } }),
  apiVersions: list("Further entries for a chart's .Capabilities.APIVersions.", {
    flag: { split: true },
  }),
  skipCrds: boolean("Leave out the objects of a chart's crds/ folder."),
  skipSchemaValidation: boolean("Do not check a chart's values against its values.schema.json."),
};

/** What a chart's render takes from the installed instance. */
export const releaseTable = {
  regenerateRandom: boolean(
    "Give a chart new random values, in place of those that the instance remembers.",
  ),
  fromHelm: boolean("Take over the Helm release of the same name, with its values."),
};

export const valuesTable = {
  valuesFromEnv: boolean("Read TIMONI_<INSTANCE>_VALUES_<PATH> variables.", { default: true }),
  listMerge: choice("How a list in the values meets an earlier one.", ["index", "replace"], {
    shownDefault: "index, unless that mixes items of different names",
  }),
};

export const validateTable = {
  validate: boolean("Check custom resources against the schemas and CEL rules of their CRDs.", {
    default: true,
  }),
};

export const regenerateTable = {
  regenerate: list("Give these generated values, or these fields of a chart, a new value.", {
    flag: { placeholder: "name" },
  }),
};
