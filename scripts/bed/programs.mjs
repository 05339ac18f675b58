import { execFile } from "node:child_process";
import { accessSync, constants, existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { withLock } from "./processes.mjs";

/** conda-forge packages and their programs. Each is installed by itself, and only when needed. */
const packages = {
  "etcd=3.4.16": ["etcd", "etcdctl"],
  "kubernetes-server=1.34.3": ["kube-apiserver", "kube-controller-manager"],
  "kubernetes-client=1.34.3": ["kubectl"],
  "cosign=3.0.4": ["cosign"],
  "crane=0.21.6": ["crane"],
  "oras=1.2.3": ["oras"],
  "vault=2.0.1": ["vault"],
  "consul=1.7.3": ["consul"],
  "age=1.3.1": ["age", "age-keygen"],
  "go-sops=3.13.1": ["sops"],
  "argocd-cli=3.4.3": ["argocd"],
  "redis-server=8.8.0": ["redis-server"],
  "flux=2.8.8": ["flux"],
  "kustomize=5.8.1": ["kustomize"],
  "kubernetes-helm=4.2.0": ["helm"],
  "actionlint=1.7.12": ["actionlint"],
};

export class MissingProgramError extends Error {
  name = "MissingProgramError";
}

/** Where installed programs are kept between runs. */
export function programCache(env = process.env) {
  return join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "timoni-ts", "programs");
}

/**
 * Resolves to `{ name: path }`. Programs come from `TIMONI_TEST_TOOLS`, `KUBEBUILDER_ASSETS` or
 * `PATH`, else from conda-forge. Throws `MissingProgramError` when one cannot be had.
 */
export async function findPrograms(names, { env = process.env, log = () => {} } = {}) {
  const dirs = [
    env.TIMONI_TEST_TOOLS,
    env.KUBEBUILDER_ASSETS,
    ...(env.PATH ?? "").split(delimiter),
  ];
  const found = Object.fromEntries(
    names.map((name) => [name, findIn(dirs, name) ?? findInstalled(name, env)]),
  );
  const missing = names.filter((name) => !found[name]);
  const micromamba = findIn(dirs, "micromamba");
  for (const name of missing) {
    try {
      if (!packageOf(name)) throw new Error("no package is known to provide it");
      if (!micromamba) throw new Error("micromamba, which would install it, is not on PATH");
      found[name] = await install(name, { micromamba, env, log });
    } catch (cause) {
      const lacking = names.filter((other) => !found[other]).join(", ");
      const fix = "put the programs on PATH or in TIMONI_TEST_TOOLS, or install micromamba";
      throw new MissingProgramError(`cannot find ${lacking}: ${cause.message}\n  fix: ${fix}`, {
        cause,
      });
    }
  }
  return found;
}

function findIn(dirs, name) {
  const file = process.platform === "win32" ? `${name}.exe` : name;
  return dirs
    .filter(Boolean)
    .map((dir) => resolve(dir, file))
    .find(isProgram);
}

function isProgram(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function packageOf(name) {
  return Object.keys(packages).find((spec) => packages[spec].includes(name));
}

function prefixOf(spec, env) {
  return join(programCache(env), spec.replace("=", "-"));
}

function findInstalled(name, env) {
  const spec = packageOf(name);
  const prefix = spec && prefixOf(spec, env);
  if (!prefix || !existsSync(join(prefix, ".complete"))) return undefined;
  return findIn([join(prefix, "bin"), join(prefix, "Library", "bin")], name);
}

function install(name, { micromamba, env, log }) {
  const spec = packageOf(name);
  const prefix = prefixOf(spec, env);
  return withLock(join(programCache(env), "install.lock"), async () => {
    if (!findInstalled(name, env)) {
      log(`installing ${spec} into ${prefix}`);
      rmSync(prefix, { recursive: true, force: true });
      const args = ["create", "-y", "-q", "-p", prefix, "-c", "conda-forge", spec];
      await promisify(execFile)(micromamba, args, { env, maxBuffer: 2 ** 26 });
      writeFileSync(join(prefix, ".complete"), "");
    }
    const path = findInstalled(name, env);
    if (!path) throw new Error(`${spec} does not contain it`);
    return path;
  });
}
