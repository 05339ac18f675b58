import type { Context } from "../../base/context.js";
import { runProgram } from "../../base/run-program.js";
import { withTimeout } from "../../base/time.js";
import { annotationKeys, type Annotations } from "../../oci/manifest.js";

const gitTimeoutMs = 10_000;

/**
 * When, where and from which commit the files in `dir` come, with `given` on top. The clock is
 * never read, so that one source has one digest.
 */
export async function provenance(
  dir: string,
  given: Annotations,
  context: Context,
): Promise<Annotations> {
  const [remote, head] = await Promise.all([
    git(["config", "--get", "remote.origin.url"], dir, context),
    git(["log", "-1", "--no-show-signature", "--format=%H %ct", "HEAD", "--"], dir, context),
  ]);
  const [revision, committed] = head?.split(" ") ?? [];
  const { source, created } = annotationKeys;
  const found = {
    [created]: timestamp(context.env.SOURCE_DATE_EPOCH) ?? timestamp(committed),
    [source]: remote,
    [annotationKeys.revision]: revision,
  };
  const entries = Object.entries(found).filter((entry): entry is [string, string] => !!entry[1]);
  const annotations = { ...Object.fromEntries(entries), ...given };
  if (annotations[source]) annotations[source] = withoutPassword(annotations[source]);
  return annotations;
}

/** Over HTTP the user name goes too, because forges take a token in its place. */
export function withoutPassword(url: string): string {
  return (
    url
      // A password may hold an unescaped / or @, so it runs to the last @.
      .replace(/^([\w+.-]+:\/\/[^/@:]*):(?!\d+\/).*@/, "$1@")
      .replace(/^([\w+]*https?:\/\/)[^/]*@/i, "$1")
  );
}

function timestamp(seconds: string | undefined): string | undefined {
  if (!seconds || !/^[-+]?\d{1,11}$/.test(seconds)) return undefined;
  return new Date(Number(seconds) * 1000).toISOString().replace(".000", "");
}

/** Undefined on any failure: outside a repository, or without Git. */
export async function git(args: string[], cwd: string, { env, signal }: Context) {
  try {
    const { code, stdout } = await withTimeout(
      { signal, ms: gitTimeoutMs, doing: "running git" },
      (signal) => runProgram({ program: "git", args, missingFix: "" }, { cwd, env, signal }),
    );
    return code === 0 ? stdout.trim() : undefined;
  } catch {
    signal.throwIfAborted();
    return undefined;
  }
}
