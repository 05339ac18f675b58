import type { Command } from "../command.js";
import { authorCommands } from "./author/group.js";
import { buildCommand } from "./build.js";
import { bundleCommands } from "./bundle/group.js";
import { importCommands } from "./import/group.js";
import { instanceCommands } from "./instance/group.js";
import { registryCommands } from "./registry/group.js";
import { schemaCommands } from "./schema/group.js";
import { valuesCommands } from "./values/group.js";
import { versionCommand } from "./version.js";

export const commands: readonly Command[] = [
  buildCommand,
  ...instanceCommands,
  ...bundleCommands,
  ...authorCommands,
  ...schemaCommands,
  ...valuesCommands,
  ...importCommands,
  ...registryCommands,
  versionCommand,
];
