import { boolean, text } from "../base/options.js";
import { applyTable } from "../deploy/policy.js";
import { regenerateTable } from "../render/options.js";

export const clusterTable = {
  namespace: text("The instance's namespace.", {
    shownDefault: "the kubeconfig context's",
    flag: { short: "n" },
  }),
  kubeContext: text("The kubeconfig context."),
};

export const instanceApplyTable = {
  ...applyTable,
  ...regenerateTable,
  reuseValues: boolean("Lay the given values over those that the instance was last applied with."),
  resetValues: boolean("Let a chart's upgrade with no values return to the chart's defaults."),
};

export const statusTable = {
  drift: boolean("Compare the cluster with the stored revision.", {
    flag: { note: "Exits 1 on drift and 2 on failure." },
  }),
};

export const listTable = {
  allNamespaces: boolean("List the instances of all namespaces.", { flag: { short: "A" } }),
  bundle: text("List only this bundle's instances."),
};

export const vetTable = {
  name: text("The instance's name.", { default: "default" }),
  debug: boolean("Use the module's debug_values.cue."),
};
