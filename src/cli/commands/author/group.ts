import type { Command } from "../../command.js";
import { completeCommand, completionCommands } from "./completion.js";
import { fmtCommand } from "./fmt.js";
import { initCommand } from "./init.js";
import { showConfigCommand, showReadmeCommand } from "./show.js";
import { testCommand } from "./test.js";
import { vetCommand } from "./vet.js";

export const authorCommands: readonly Command[] = [
  initCommand,
  vetCommand,
  testCommand,
  showConfigCommand,
  showReadmeCommand,
  fmtCommand,
  ...completionCommands,
  completeCommand,
];
