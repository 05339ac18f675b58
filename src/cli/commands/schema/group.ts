import type { Command } from "../../command.js";

export const schemaCommands: readonly Command[] = [];
