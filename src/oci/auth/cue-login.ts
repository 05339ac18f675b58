import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Context } from "../../base/context.js";
import { dig, isObject, type JsonObject, setKey } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { homeDirectory } from "../../base/fs/paths.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { httpRequest } from "../../base/net/http.js";
import type { CueModuleLocation } from "../registry/cue-registry.js";
import { parseLoosely } from "../registry/server-text.js";
import { findLogin, readLoginFile } from "./docker-config.js";
import type { Login } from "./login.js";

const places = {
  cache: { own: "CUE_CACHE_DIR", windows: "LOCALAPPDATA", mac: "Caches", xdg: "XDG_CACHE_HOME" },
  config: {
    own: "CUE_CONFIG_DIR",
    windows: "APPDATA",
    mac: "Application Support",
    xdg: "XDG_CONFIG_HOME",
  },
} as const;

/** Where the `cue` program keeps its cache or its settings, if this account has such a place. */
export function cueDirectory(
  kind: keyof typeof places,
  { cwd, env }: Pick<Context, "cwd" | "env">,
  platform: string = process.platform,
): string | undefined {
  const { own, windows, mac, xdg } = places[kind];
  if (env[own]) return resolve(cwd, env[own]);
  const home = homeDirectory(env);
  const unix = env[xdg] || (home && join(home, `.${kind}`));
  const desktop = platform === "win32" ? env[windows] : home && join(home, "Library", mac);
  const base = platform === "win32" || platform === "darwin" ? desktop : unix;
  return base ? resolve(cwd, base, "cue") : undefined;
}

async function savedLogin(host: string, context: Context) {
  const dir = cueDirectory("config", context);
  const source = dir && join(dir, "logins.json");
  const logins = source && existsSync(source) ? await readLoginFile(source) : {};
  return { source, logins, entry: dig(logins, "registries", host) };
}

/** Whether `cue login` has saved a token for the host. */
export async function hasCueLogin(host: string, context: Context): Promise<boolean> {
  return isObject((await savedLogin(host, context)).entry);
}

/** The token that `cue login` saved, renewed if it has expired; or else Docker's login. */
export async function findCueLogin(
  { repository, plainHttp }: CueModuleLocation,
  context: Context,
): Promise<Login | undefined> {
  const { host } = repository;
  const { source, logins, entry } = await savedLogin(host, context);
  if (!source || !isObject(entry)) return findLogin(repository, context);

  const expired = Date.parse(String(entry.expiry)) < Date.now() + 10_000;
  if (expired && typeof entry.refresh_token === "string") {
    const url = new URL(`${plainHttp ? "http" : "https"}://${host}/login/oauth/token`);
    const renewed = await renewToken(url, entry.refresh_token, context);
    for (const [key, value] of Object.entries(renewed)) setKey(entry, key, value);
    // A refresh token may work only once, so its successor is kept. A read-only home is no error.
    const text = `${JSON.stringify(logins, undefined, "\t")}\n`;
    await replaceFile(source, context.cwd, text).catch(() => undefined);
  }
  const { access_token: registryToken } = entry;
  const renew = `run "cue login ${host}"`;
  return typeof registryToken === "string" ? { source, registryToken, renew } : undefined;
}

async function renewToken(url: URL, token: string, context: Context): Promise<JsonObject> {
  const response = await httpRequest(
    {
      url,
      method: "POST",
      headers: { "content-type": "application/x-www-form-urlencoded" },
      body: `${new URLSearchParams({ grant_type: "refresh_token", refresh_token: token })}`,
    },
    context,
  );
  const reply = parseLoosely(await response.text(1024 * 1024));
  if (response.status !== 200 || !isObject(reply) || typeof reply.access_token !== "string") {
    throw new UserError({
      code: "OCI_AUTH",
      message: `the login for ${url.host} has expired and was not renewed (HTTP ${response.status})`,
      fix: `run "cue login ${url.host}"`,
    });
  }
  const ends = new Date(Date.now() + Number(reply.expires_in) * 1000);
  return {
    access_token: reply.access_token,
    refresh_token: reply.refresh_token || token,
    expiry: Number.isNaN(ends.getTime()) ? undefined : ends.toISOString(),
  };
}
