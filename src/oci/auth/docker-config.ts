import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Context } from "../../base/context.js";
import { dig, isObject, type Json, type JsonObject, parseJson } from "../../base/data/json.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { homeDirectory } from "../../base/fs/paths.js";
import { readTextFile } from "../../base/fs/text-file.js";
import { dockerHub, type Repository, repositoryName } from "../reference.js";
import { fieldOf } from "../registry/server-text.js";
import { getFromHelper } from "./credential-helper.js";
import { type Login, splitPair } from "./login.js";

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
  if ([docker, own].some((file) => file && existsSync(file))) return docker;
  const folders = [env.XDG_RUNTIME_DIR, env.XDG_CONFIG_HOME || (home && join(home, ".config"))];
  return [env.REGISTRY_AUTH_FILE, ...folders.map((dir) => dir && join(dir, "containers/auth.json"))]
    .map((file) => file && resolve(cwd, file))
    .find((file) => file && existsSync(file));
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

/** The stored login for a repository, found as Docker's tools find it. */
export async function findLogin(
  repository: Repository,
  context: Context,
): Promise<Login | undefined> {
  const file = findLoginFile(context);
  const config = file ? await readLoginFile(file) : {};
  const variable = "DOCKER_AUTH_CONFIG";
  const fromVariable = parseLoginFile(context.env[variable] ?? "", variable);
  for (const key of [repositoryName(repository), loginKey(repository.host)]) {
    const helper = helperFor(config, key);
    const login =
      storedLogin(fromVariable, key, variable) ??
      (helper ? await getFromHelper(helper, key, context) : storedLogin(config, key, file ?? ""));
    if (login) return login;
  }
  return undefined;
}

function storedLogin(config: JsonObject, key: string, source: string): Login | undefined {
  for (const name of matchingKeys(config, key)) {
    const field = (which: string) => {
      const value = fieldOf(dig(config, "auths", name), which);
      return typeof value === "string" && value ? value : undefined;
    };
    const auth = field("auth");
    const pair = auth && Buffer.from(auth, "base64").toString();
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
