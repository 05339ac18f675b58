import type { Command } from "../../command.js";
import { bundleApplyCommand } from "./apply.js";
import { bundleBuildCommand } from "./build.js";
import { bundleDeleteCommand } from "./delete.js";
import { bundleHistoryCommand } from "./history.js";
import { bundleRollbackCommand } from "./rollback.js";
import { runtimeBuildCommand } from "./runtime-build.js";
import { bundleStatusCommand } from "./status.js";
import { bundleUpdateCommand } from "./update.js";
import { bundleVetCommand } from "./vet.js";

export const bundleCommands: readonly Command[] = [
  bundleVetCommand,
  bundleBuildCommand,
  bundleApplyCommand,
  bundleStatusCommand,
  bundleHistoryCommand,
  bundleRollbackCommand,
  bundleDeleteCommand,
  bundleUpdateCommand,
  runtimeBuildCommand,
];
