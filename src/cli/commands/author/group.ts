import type { Command } from "../../command.js";

export const authorCommands: readonly Command[] = [];
