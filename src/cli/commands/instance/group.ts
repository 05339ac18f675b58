import type { Command } from "../../command.js";
import { applyCommand } from "./apply.js";
import { deleteCommand } from "./delete.js";
import { historyCommand } from "./history.js";
import { inspectCommands } from "./inspect.js";
import { listCommand } from "./list.js";
import { rollbackCommand } from "./rollback.js";
import { statusCommand } from "./status.js";

export const instanceCommands: readonly Command[] = [
  applyCommand,
  deleteCommand,
  listCommand,
  statusCommand,
  historyCommand,
  rollbackCommand,
  ...inspectCommands,
];
