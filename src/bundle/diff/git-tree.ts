import { copyFileSync, existsSync, mkdirSync, realpathSync, statSync, symlinkSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import type { Context } from "../../base/context.js";
import { errorCode, type Problem, UserError } from "../../base/errors.js";
import { makeTemporaryDirectory, removeDirectory } from "../../base/fs/temporary.js";
import { runProgram } from "../../base/run-program.js";

/** A Git revision's files in a temporary folder, which lasts until the run ends. */
export interface GitTree {
  commit: string;
  /** The place in it that corresponds to the working directory. */
  cwd: string;
  /** A path as it was typed, for use from `cwd`. Undefined for a file of the repository that the revision lacks. */
  find(path: string): string | undefined;
  /** The same path in the working tree, for use from `cwd`. */
  inWorkingTree(path: string): string;
}

/** Neither the working tree nor the index is touched: Git gets an index of its own. */
export async function checkOutRevision(ref: string, context: Context): Promise<GitTree> {
  const git = async (args: string[], more: Partial<Context>, failure: Problem) => {
    const missingFix = "install Git, with which --against reads the revision";
    const { code, stdout, stderr } = await runProgram(
      { program: "git", args, missingFix },
      { ...context, ...more },
    );
    if (code === 0) return stdout.replace(/\n$/, "");
    throw new UserError({
      code: "GIT",
      ...failure,
      notes: stderr.split("\n").filter(Boolean).slice(0, 5),
    });
  };
  const root = resolve(
    await git(
      ["rev-parse", "--show-toplevel"],
      {},
      {
        message: "the working directory is not in a Git repository",
        fix: "run the command in the repository that holds the bundle",
      },
    ),
  );
  const commit = await git(
    ["rev-parse", "--verify", "--quiet", "--end-of-options", `${ref}^{commit}`],
    {},
    {
      message: `Git knows no revision ${JSON.stringify(ref)}`,
      fix: "check its name; a shallow clone may have to fetch it first",
    },
  );

  const scratch = makeTemporaryDirectory(context.env);
  context.scope.defer(() => removeDirectory(scratch));
  const tree = join(scratch, "tree");
  mkdirSync(tree);
  const failure = { message: `cannot read the files of ${ref}`, fix: "correct what Git reports" };
  const own = { cwd: root, env: { ...context.env, GIT_INDEX_FILE: join(scratch, "index") } };
  const plain = ["core.splitIndex", "core.sparseCheckout", "core.fsmonitor"].flatMap((key) => [
    "-c",
    `${key}=false`,
  ]);
  await git([...plain, "read-tree", commit], own, failure);
  await git([...plain, "checkout-index", "--all", `--prefix=${tree}/`], own, failure);

  // No revision has the ignored files, such as a local .env or fetched schemas, so both sides share them.
  const ignored = await git(
    ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"],
    { cwd: root },
    failure,
  );
  for (const path of ignored.split("\0").filter(Boolean))
    share(resolve(root, path), resolve(tree, path), tree);

  const here = realpathSync(context.cwd);
  const cwd = join(tree, relative(root, here));
  mkdirSync(cwd, { recursive: true });
  const find = (path: string) => {
    const typed = resolve(here, path);
    const absolute = existsSync(typed)
      ? join(realpathSync(dirname(typed)), basename(typed))
      : typed;
    const inside = relative(root, absolute);
    if (/^\.\.([\\/]|$)/.test(inside) || isAbsolute(inside)) return typed;
    return existsSync(join(tree, inside)) ? relative(here, absolute) || "." : undefined;
  };
  return { commit, cwd, find, inWorkingTree: (path) => resolve(here, path) };
}

function share(from: string, to: string, tree: string): void {
  // A link that the revision holds could lead out of the temporary folder.
  const parent = existsSync(dirname(to)) && realpathSync(dirname(to));
  if (!parent || !join(parent, "_").startsWith(join(tree, "_").slice(0, -1)) || existsSync(to))
    return;
  try {
    symlinkSync(from, to, statSync(from).isDirectory() ? "junction" : "file");
  } catch (error) {
    // Windows lets few users link a file.
    if (errorCode(error) === "EPERM") copyFileSync(from, to);
  }
}
