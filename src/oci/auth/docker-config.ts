import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Context, warning } from "../../base/context.js";
import { dig, isObject, type Json, type JsonObject, parseJson } from "../../base/data/json.js";
import { errorMessage, hasCode, UserError } from "../../base/errors.js";
import { homeDirectory } from "../../base/fs/paths.js";
import { readTextFile } from "../../base/fs/text-file.js";
import { dockerHub, type Repository, repositoryName } from "../reference.js";
import { fieldOf } from "../registry/server-text.js";
import { getFromHelper } from "./credential-helper.js";
import { helmFile } from "./helm-files.js";
import { type Login, splitPair } from "./login.js";

const authVariable = "DOCKER_AUTH_CONFIG";

type LoginContext = Pick<Context, "cwd" | "env">;

/** Docker's `config.json`, whether or not it exists. Undefined for an account without a home. */
export function dockerConfigPath({ cwd, env }: LoginContext): string | undefined {
  if (env.DOCKER_CONFIG) return resolve(cwd, env.DOCKER_CONFIG, "config.json");
  const home = homeDirectory(env);
  return home && join(home, ".docker", "config.json");
}

/** The one file that logins are read from: Docker's, or else Podman's. */
function findLoginFile(context: LoginContext): string | undefined {
  const { cwd, env } = context;
  const home = homeDirectory(env);
  const docker = dockerConfigPath(context);
  // A DOCKER_CONFIG without a file hides the other logins of a Docker user.
  const own = home && join(home, ".docker", "config.json");
  if ([docker, own].some(isFile)) return docker;
  const folders = [env.XDG_RUNTIME_DIR, env.XDG_CONFIG_HOME || (home && join(home, ".config"))];
  return [env.REGISTRY_AUTH_FILE, ...folders.map((dir) => dir && join(dir, "containers/auth.json"))]
    .map((file) => file && resolve(cwd, file))
    .find(isFile);
}

/** Mounting a file that is missing into a container leaves a directory in its place. */
function isFile(path: string | undefined): boolean {
  return Boolean(path && existsSync(path) && !statSync(path).isDirectory());
}

/** A missing or empty file is an empty object. */
export async function readLoginFile(file: string): Promise<JsonObject> {
  return existsSync(file) ? parseLoginFile(await readTextFile(file, "."), file) : {};
}

function parseLoginFile(text: string, file: string): JsonObject {
  let config: Json | undefined;
  let line: number | undefined;
  try {
    config = parseJson(text.trim() ? text : "{}");
  } catch (error) {
    // Only the position is used: the parser's message quotes the text, and so the passwords.
    const [, position] = /at position (\d+)/.exec(errorMessage(error)) ?? [];
    if (position) line = text.slice(0, Number(position)).split("\n").length;
  }
  if (isObject(config)) return config;
  throw new UserError({
    code: "OCI_CREDENTIALS",
    at: { file, line },
    message: "the registry logins are not a valid JSON object",
    fix: "repair them, or pass --creds",
  });
}

/** The name under which Docker files a host's login. */
export function loginKey(host: string): string {
  return host === dockerHub ? "https://index.docker.io/v1/" : host;
}

export function helperFor(config: JsonObject, key: string): string | undefined {
  const helper = dig(fieldOf(config, "credHelpers"), key) ?? fieldOf(config, "credsStore");
  return typeof helper === "string" && helper ? helper : undefined;
}

/** The keys of `auths` that stand for `key`: itself, then older ones written as URLs. */
export function matchingKeys(config: JsonObject, key: string): string[] {
  const auths = dig(config, "auths");
  const keys = isObject(auths) ? Object.keys(auths) : [];
  const others = keys.filter((other) => {
    // `host/team` is a login for one repository, whereas `https://host/v1/` is for the host.
    const host = other.replace(/^https?:\/\/([^/]*).*$|^([^/]*)\/(?:v[12]\/?)?$/, "$1$2");
    return other !== key && loginKey(host === "docker.io" ? dockerHub : host) === key;
  });
  return keys.includes(key) ? [key, ...others] : others;
}

/** The stored login for a repository, found as Docker's tools find it, or else among Helm's. */
export async function findLogin(
  repository: Repository,
  context: Context,
): Promise<Login | undefined> {
  const dockers = await loginIn(findLoginFile(context) ?? "", repository, context);
  const file = dockers ? undefined : helmFile("HELM_REGISTRY_CONFIG", context);
  const helms = file && (await loginIn(file, repository, context));
  return helms ? { ...helms, unknownToCosign: true } : dockers;
}

async function loginIn(
  file: string,
  repository: Repository,
  context: Context,
): Promise<Login | undefined> {
  const config = file ? await readLoginFile(file) : {};
  const fromVariable = variableLogins(context);
  const [name, host] = [repositoryName(repository), loginKey(repository.host)];
  let storeIsMissing = false;
  const askHelper = async (key: string) => {
    const helper = helperFor(config, key);
    const isDefault = dig(fieldOf(config, "credHelpers"), key) === undefined;
    if (!helper || (isDefault && storeIsMissing)) return storedLogin(config, key, file);
    try {
      return await getFromHelper(helper, key, context);
    } catch (error) {
      // A config is often copied to a machine that lacks its store, and public pulls need none.
      if (!isDefault || !hasCode(error, "PROGRAM_MISSING")) throw error;
      storeIsMissing = true;
      const fix = `install it, or remove credsStore from ${file}`;
      context.emit(
        warning(`going on without docker-credential-${helper}, which is not on PATH`, { fix }),
      );
      return storedLogin(config, key, file);
    }
  };
  for (const key of new Set([name, ...namespaceKeys(repository), host])) {
    const asInDocker = key === name || key === host;
    const other =
      storedLogin(fromVariable, key, authVariable) ??
      (asInDocker ? undefined : storedLogin(config, key, file));
    const login = other
      ? { ...other, unknownToCosign: true }
      : asInDocker && (await askHelper(key));
    if (login) return login;
  }
  return undefined;
}

/** Podman files a login under `HOST/team` for all below it. The longest comes first. */
function namespaceKeys({ host, path }: Repository): string[] {
  const steps = path.split("/");
  const podmanHost = host === dockerHub ? "docker.io" : host;
  return steps.map((_, cut) => [podmanHost, ...steps.slice(0, steps.length - cut)].join("/"));
}

/** As for Docker, a broken variable does not hide the other logins. */
function variableLogins({ env, emit }: Context): JsonObject {
  try {
    return parseLoginFile(env[authVariable] ?? "", authVariable);
  } catch {
    emit(warning(`${authVariable} is ignored, because it is not a JSON object`));
    return {};
  }
}

function storedLogin(config: JsonObject, key: string, source: string): Login | undefined {
  for (const name of matchingKeys(config, key)) {
    const field = (which: string) => {
      const value = fieldOf(dig(config, "auths", name), which);
      return typeof value === "string" && value ? value : undefined;
    };
    const auth = field("auth");
    const pair = auth && Buffer.from(auth, "base64").toString().replace(/\0+$/, "");
    if (pair !== undefined && !pair.includes(":")) {
      throw new UserError({
        code: "OCI_CREDENTIALS",
        at: { file: source },
        message: `the auth of ${name} is not the base64 of USER:PASSWORD`,
        fix: `run "timoni registry login ${key}"`,
      });
    }
    const login = {
      ...(pair ? splitPair(pair) : { username: field("username"), password: field("password") }),
      identityToken: field("identitytoken"),
      registryToken: field("registrytoken"),
    };
    if (Object.values(login).some(Boolean)) return { source, ...login };
  }
  return undefined;
}
