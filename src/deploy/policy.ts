import { boolean, integer, type OptionValues, text } from "../base/options.js";

const noHooks = boolean("Run no hooks.");
const deleteData = boolean(
  "Delete the data that would be retained, and what earlier runs have retained.",
);

/** The options of every run that applies objects. */
export const runTable = {
  force: boolean("Recreate objects that cannot be changed in place."),
  wait: boolean("Wait for the objects to become ready.", { default: true }),
  failFast: boolean("End the run as soon as a new Pod is in a crash loop or cannot start."),
  pruneFirst: boolean(
    "Prune before applying, so that a stale object cannot block its successor. Objects that hold data still go last.",
  ),
  overwriteOwnership: boolean(
    "Take over an instance from its bundle, and objects from other instances.",
  ),
  deleteData,
  noHooks,
  expectPlan: text("Refuse, before any write, unless the run is the preview that had this ID.", {
    flag: { placeholder: "id", notEmpty: "the ID that a preview ends with" },
  }),
  historyMax: integer("How many revisions to keep; 0 keeps all.", { default: 10, min: 0 }),
};

export const rollbackTable = {
  ...runTable,
  dryRun: boolean("Show what would happen, as checked by the server, and write nothing."),
};

/** It has no `dryRun`, because the library previews an apply with a function of its own. */
export const applyTable = {
  ...runTable,
  rollbackOnFailure: boolean(
    "If the run fails, return to the last good revision. The run still counts as failed.",
  ),
};

export const deleteTable = {
  dryRun: boolean("Show what would be deleted, and delete nothing."),
  keepObjects: boolean("Remove the record and history, and leave the objects running."),
  deleteData,
  wait: boolean("Wait until the objects are gone.", { default: true }),
  noHooks,
};

/** How a run is to change a cluster. An option that is absent has its table's default. */
export type Policy = OptionValues<typeof rollbackTable & typeof applyTable & typeof deleteTable> & {
  /** A dry run whose changes carry the objects before and after. */
  diff?: boolean;
};
