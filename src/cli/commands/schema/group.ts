import type { Command } from "../../command.js";
import { vendorCrdCommand } from "./crd.js";
import { vendorK8sCommand } from "./k8s.js";
import { vendorTimoniCommand } from "./timoni.js";

export const schemaCommands: readonly Command[] = [
  vendorK8sCommand,
  vendorTimoniCommand,
  vendorCrdCommand,
];
