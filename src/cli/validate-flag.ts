import { boolFlag } from "./flags.js";

export const validateFlag = boolFlag(
  "validate",
  "Check custom resources against the schemas and CEL rules of their CRDs.",
  { initial: true },
);
