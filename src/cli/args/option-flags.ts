import type { FlagOption } from "../../base/options.js";
import {
  boolFlag,
  choiceFlag,
  customFlag,
  type Flag,
  FlagValueError,
  intFlag,
  listFlag,
  multiFlag,
} from "./flags.js";

/** The flags for a table of options, each under its option's name. */
export function flagsFor<T extends Record<string, FlagOption>>(table: T) {
  const flags: Record<string, Flag<unknown>> = {};
  for (const [key, option] of Object.entries(table)) {
    const flag = toFlag(key, option);
    const expected = option.flag?.notEmpty;
    flags[key] = !expected
      ? flag
      : {
          ...flag,
          read(text, earlier) {
            if (text === "") throw new FlagValueError(`expected ${expected}`);
            return flag.read(text, earlier);
          },
        };
  }
  return flags as { [K in keyof T]: Flag<T[K]["default"]> };
}

function toFlag(key: string, option: FlagOption): Flag<unknown> {
  const { name = kebabCase(key), note, split, min, notEmpty: _, ...shown } = option.flag ?? {};
  const help = note ? `${option.help} ${note}` : option.help;
  const { shownDefault } = option;
  const settings = shownDefault ? { ...shown, shownDefault } : shown;
  switch (option.kind) {
    case "boolean":
      return boolFlag(name, help, { ...settings, initial: option.default });
    case "integer":
      return intFlag(name, help, { ...settings, initial: option.default, min: min ?? option.min });
    case "choice":
      return choiceFlag(name, help, {
        ...settings,
        initial: option.default,
        choices: option.choices,
      });
    case "list": {
      // The placeholder `strings` says by itself that a flag is repeatable.
      const full = split && !shown.placeholder ? help : `${help.slice(0, -1)}; repeatable.`;
      return (split ? listFlag : multiFlag)(name, full, settings);
    }
    case "text":
      return customFlag(name, help, {
        shownDefault: option.default && JSON.stringify(option.default),
        ...settings,
        initial: option.default,
        parse(text) {
          if (text === "" || option.test(text)) return text;
          throw new FlagValueError(`expected ${option.expected}`);
        },
      });
  }
}

function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, "-$&").toLowerCase();
}
