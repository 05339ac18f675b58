import type { Command } from "../../command.js";

export const importCommands: readonly Command[] = [];
