import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { mapConcurrently } from "../../base/concurrency.js";
import type { Context } from "../../base/context.js";
import { ProblemList } from "../../base/errors.js";
import type { TarEntry } from "../../oci/archive/tar-writer.js";
import { git } from "./provenance.js";

const envName = /(^|\/)\.env(rc|[._-][^/]*)?$|\.env$/i;
const sampleName = /\.(example|sample|template|dist)$/i;
const keyName = /\.(key|p12|pfx|jks|ppk)$/i;
// A heading with no key after it is only documentation.
const keyText =
  /-----BEGIN [A-Z\d ]*PRIVATE KEY( BLOCK)?-----.{0,200}?[\w+/]{40}|AGE-SECRET-KEY-1\w{40}/s;

/** Refuses to pack a private key or a `.env` file that Git ignores. One that Git tracks is shared already. */
export async function refuseCredentials(
  entries: readonly TarEntry[],
  path: string,
  context: Context,
  ignoreFile = "timoni.ignore",
): Promise<void> {
  const isFolder = statSync(resolve(context.cwd, path)).isDirectory();
  const suspects = entries.flatMap(({ name, content }) => {
    const what = content && kindOf(name, Buffer.from(content));
    return what ? { what, file: isFolder ? join(path, name) : path } : [];
  });
  const found = await mapConcurrently(suspects, 8, async ({ what, file }) => {
    if (!(await isIgnored(resolve(context.cwd, file), context))) return [];
    const fix = `list it in ${ignoreFile}, or move it away; to publish it, track it with "git add -f"`;
    return { at: { file }, message: `this ${what} would be published, though Git ignores it`, fix };
  });
  const problems = found.flat();
  if (problems.length === 0) return;
  throw new ProblemList({ code: "FILE", message: `cannot pack ${path}`, problems });
}

function kindOf(name: string, content: Buffer): string | undefined {
  if (envName.test(name) && !sampleName.test(name)) return ".env file";
  return keyName.test(name) || keyText.test(content.toString("latin1")) ? "private key" : undefined;
}

/** Git is asked in the file's own folder, which may be in another repository. A link counts under both names. */
async function isIgnored(file: string, context: Context): Promise<boolean> {
  for (const path of new Set([file, realpathSync(file)])) {
    if (await git(["check-ignore", "--", `./${basename(path)}`], dirname(path), context))
      return true;
  }
  return false;
}
