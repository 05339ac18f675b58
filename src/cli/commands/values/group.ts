import type { Command } from "../../command.js";
import { showSchemaCommand } from "./show-schema.js";
import { showValuesCommand } from "./show-values.js";

export const valuesCommands: readonly Command[] = [showValuesCommand, showSchemaCommand];
