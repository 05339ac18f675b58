import { existsSync } from "node:fs";
import { posix, resolve, win32 } from "node:path";
import type { Context } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { splitPathList } from "../../base/find-program.js";
import { homeDirectory, isPipe } from "../../base/fs/paths.js";
import { decodeText, readPipe, readTextFile } from "../../base/fs/text-file.js";
import { nearest } from "../../base/suggest.js";
import type { Section } from "./kubeconfig-file.js";
import type { ConnectOptions } from "./options.js";

export type ConfigContext = Pick<Context, "cwd" | "env" | "scope">;

/** The chosen context's entries. */
export interface Choice {
  namespace: string;
  cluster?: Section;
  user?: Section;
}

/** The files that kubectl would merge, in order. Only one named by the flag has to exist. */
export async function readKubeconfigs(
  { kubeconfig, kubeconfigText }: ConnectOptions,
  run: ConfigContext,
): Promise<Section[]> {
  const { cwd } = run;
  if (kubeconfigText) {
    const { parseKubeconfig } = await import("./kubeconfig-file.js");
    return [parseKubeconfig(kubeconfigText, resolve(cwd, "kubeconfigText"))];
  }
  const paths = kubeconfig
    ? [kubeconfig]
    : ambientPaths(run).filter((path) => existsSync(resolve(cwd, path)));
  if (paths.length === 0) return [];
  const { parseKubeconfig } = await import("./kubeconfig-file.js");
  const files = [];
  for (const path of paths) {
    files.push(parseKubeconfig(await readText(path, run), resolve(cwd, path)));
  }
  return files;
}

async function readText(path: string, context: ConfigContext): Promise<string> {
  if (!isPipe(resolve(context.cwd, path))) return readTextFile(path, context.cwd);
  return decodeText(await readPipe(path, context), path);
}

/** The files in `KUBECONFIG`, else the one in the home directory. */
export function ambientPaths(
  { env }: Pick<Context, "env">,
  platform: string = process.platform,
  exists: (path: string) => boolean = existsSync,
): string[] {
  if (env.KUBECONFIG) return [...new Set(splitPathList(env.KUBECONFIG, platform))];
  const { join } = platform === "win32" ? win32 : posix;
  // On Windows kubectl takes the first of three homes that has a kubeconfig.
  const drive = env.HOMEDRIVE && env.HOMEPATH && env.HOMEDRIVE + env.HOMEPATH;
  const homes = platform === "win32" ? [env.HOME, drive, env.USERPROFILE] : [homeDirectory(env)];
  const files = homes.flatMap((home) => (home ? [join(home, ".kube", "config")] : []));
  const found = files.find((file) => exists(file));
  return found ? [found] : files;
}

/** The named context, else the current one; undefined if there is neither. */
export function chooseContext(files: readonly Section[], wanted = ""): Section | undefined {
  const name = wanted || currentContext(files);
  if (!name) return undefined;
  const context = findEntry(files, "context", name);
  if (context) return context;
  const similar = nearest(name, contextNames(files));
  throw new UserError({
    code: "KUBE_CONTEXT",
    message: `context "${name}" does not exist${files.length > 0 ? ` in ${listFiles(files)}` : ": there is no kubeconfig"}`,
    fix: similar ? `did you mean "${similar}"?` : contextAdvice(files),
  });
}

export function currentContext(files: readonly Section[]): string | undefined {
  return files.map((file) => file.text("current-context")).find(Boolean);
}

/** Follows the context to its cluster and its user. */
export function resolveContext(files: readonly Section[], context: Section): Choice {
  const follow = (kind: "cluster" | "user") => {
    const name = context.text(kind);
    const entry = name ? findEntry(files, kind, name) : undefined;
    // A user without credentials is often left out; the server will say if it wants some.
    if (entry || !name || kind === "user") return entry;
    throw context.error(kind, `cluster "${name}" does not exist in ${listFiles(files)}`);
  };
  return { namespace: context.text("namespace"), cluster: follow("cluster"), user: follow("user") };
}

export function contextAdvice(files: readonly Section[]): string {
  const names = contextNames(files);
  if (names.length === 0) return "name a kubeconfig with --kubeconfig or KUBECONFIG";
  const shown = [...names.slice(0, 10), ...(names.length > 10 ? ["…"] : [])];
  return `choose one with --kube-context: ${shown.join(", ")}`;
}

/** The first file that has the name wins, whole. */
function findEntry(files: readonly Section[], kind: "context" | "cluster" | "user", name: string) {
  for (const file of files) {
    const [entry, twin] = file.children(`${kind}s`).filter((item) => item.text("name") === name);
    if (twin)
      throw twin.error("name", `there are two ${kind}s named "${name}"`, "remove or rename one");
    if (entry) return entry.child(kind) ?? entry;
  }
  return undefined;
}

function contextNames(files: readonly Section[]): string[] {
  const entries = files.flatMap((file) => file.children("contexts"));
  return [...new Set(entries.map((entry) => entry.text("name")))];
}

function listFiles(files: readonly Section[]): string {
  return files.map(({ source }) => source.path).join(", ");
}
