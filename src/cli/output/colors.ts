import { Chalk } from "chalk";

/** Always on: the caller has decided by `--log-color`, `NO_COLOR` and the terminal. */
export const colors = new Chalk({ level: 1 });
