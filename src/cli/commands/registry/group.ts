import type { Command } from "../../command.js";

export const registryCommands: readonly Command[] = [];
