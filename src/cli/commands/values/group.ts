import type { Command } from "../../command.js";

export const valuesCommands: readonly Command[] = [];
