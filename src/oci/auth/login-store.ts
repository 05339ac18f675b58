import { chmodSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { type Context, notice } from "../../base/context.js";
import { dig, isObject, type JsonObject, stringifyJson } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { fileError } from "../../base/fs/file-errors.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { parseHost } from "../reference.js";
import { withRegistry } from "../registry/client.js";
import type { RegistryContext } from "../registry/context.js";
import { eraseFromHelper, storeInHelper } from "./credential-helper.js";
import {
  dockerConfigPath,
  helperFor,
  loginKey,
  matchingKeys,
  readLoginFile,
} from "./docker-config.js";
import { encodePair } from "./login.js";

/** Checks the password with the registry, stores it as Docker does, and names Docker's file. */
export async function logIn(
  { server, username, password }: { server: string; username: string; password: string },
  context: RegistryContext,
): Promise<string> {
  const host = serverHost(server);
  const file = configFile(context);
  await readLoginFile(file);
  const renew = "check the user name and the password";
  const login = { source: "the command line", renew, username, password };
  const checked = await withRegistry(
    { repository: { host, path: "" }, login: async () => login, doing: `logging in to ${host}` },
    context,
    (client) => client.session.checkLogin(client.context),
  );
  if (!checked) context.emit(notice(`${host} asks for no login, so the password is unchecked`));

  const config = await readLoginFile(file);
  const key = loginKey(host);
  const helper = helperFor(config, key);
  if (helper) await storeInHelper(helper, key, login, context);
  const entry = helper ? {} : { auth: encodePair(login) };
  await writeConfig(file, { ...config, auths: { ...authsWithout(config, [key]), [key]: entry } });
  return file;
}

/** Forgets a host's login, and names Docker's file. */
export async function logOut(server: string, context: Context): Promise<string> {
  const key = loginKey(serverHost(server));
  const file = configFile(context);
  const config = await readLoginFile(file);
  const helper = helperFor(config, key);
  if (helper) await eraseFromHelper(helper, key, context);
  const keys = matchingKeys(config, key);
  if (keys.length > 0) await writeConfig(file, { ...config, auths: authsWithout(config, keys) });
  return file;
}

function serverHost(server: string): string {
  const address = server.replace(/^(oci|https?):\/\//, "");
  // What stands before an @ may be a password, and the error quotes the host.
  return parseHost(address.replace(/^.*@/s, "***@").replace(/\/.*$/s, ""));
}

function configFile(context: Context): string {
  const file = dockerConfigPath(context);
  if (file) return file;
  const message = "there is no home directory to keep logins in";
  throw new UserError({ code: "OCI_CREDENTIALS", message, fix: "set DOCKER_CONFIG" });
}

function authsWithout(config: JsonObject, keys: readonly string[]): JsonObject {
  const auths = dig(config, "auths");
  const entries = Object.entries(isObject(auths) ? auths : {});
  return Object.fromEntries(entries.filter(([key]) => !keys.includes(key)));
}

async function writeConfig(file: string, config: JsonObject): Promise<void> {
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    // The file is private before it holds a password.
    if (existsSync(file)) chmodSync(file, 0o600);
    else writeFileSync(file, "{}", { mode: 0o600 });
  } catch (error) {
    throw fileError("write", file, error);
  }
  const text = stringifyJson(config, 1).replace(/^ +/gm, (indent) => "\t".repeat(indent.length));
  await replaceFile(file, ".", `${text}\n`);
}
