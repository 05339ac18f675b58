import type { Command } from "../../command.js";

export const bundleCommands: readonly Command[] = [];
