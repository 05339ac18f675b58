import { errorMessage, UserError } from "../base/errors.js";

/** An unanchored test, in Go's RE2 syntax. `flag` is where the pattern was given. */
export async function compileRegexp(pattern: string, flag: string) {
  const { RE2JS } = await import("re2js");
  try {
    const compiled = RE2JS.compile(pattern);
    return (text: string): boolean => compiled.matcher(text).find();
  } catch (cause) {
    const message = `invalid ${flag}: ${errorMessage(cause)}`;
    const fix = "use RE2 syntax, which has no look-around or back-references";
    throw new UserError({ code: "USAGE", message, fix, cause });
  }
}
