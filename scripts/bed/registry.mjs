import { execFile } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync } from "node:fs";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePorts, startServer, withLock } from "./processes.mjs";
import { findPrograms, MissingProgramError, programCache } from "./programs.mjs";

/** The account of a registry with `password`. Its htpasswd file takes only bcrypt hashes. */
export const account = { username: "alice", password: "open:sesame" };
const passwordHash = "$2b$04$abcdefghijklmnopqrstuu2GbQLdjwBFdH8CcOE866nGziodmvO8K";

/** The distribution registry from `PATH`, else from Debian's package, which is not installed. */
async function findRegistry({ env = process.env, log = () => {} } = {}) {
  const name = "docker-registry";
  const found = await findPrograms([name], { env }).catch(() => undefined);
  if (found) return found[name];
  const program = join(programCache(env), name);
  return withLock(`${program}.lock`, async () => {
    if (existsSync(program)) return program;
    log(`unpacking Debian's ${name} to ${program}`);
    const cwd = mkdtempSync(`${program}-`);
    const run = (command, ...args) => promisify(execFile)(command, args, { cwd, env });
    try {
      // Installing the package would start a service that listens on every interface.
      await run("apt-get", "download", name).catch(async () => {
        const lists = join(cwd, "lists");
        mkdirSync(join(lists, "partial"), { recursive: true });
        const own = ["-o", `Dir::State::Lists=${lists}`, "-o", `Dir::Cache=${cwd}`];
        await run("apt-get", ...own, "update");
        await run("apt-get", ...own, "download", name);
      });
      const archive = readdirSync(cwd).find((file) => file.endsWith(".deb"));
      await run("dpkg-deb", "-x", archive, ".");
      renameSync(join(cwd, "usr", "bin", name), program);
      return program;
    } catch (cause) {
      const fix = `put a distribution registry on PATH or in TIMONI_TEST_TOOLS, named ${name}`;
      throw new MissingProgramError(`cannot find ${name}: ${cause.message}\n  fix: ${fix}`, {
        cause,
      });
    } finally {
      rmSync(cwd, { recursive: true, force: true });
    }
  });
}

/**
 * Starts an empty registry on loopback and resolves to `{ host, dir, stop }`. With `password`,
 * it lets in only `account`.
 */
export async function startRegistry({ password = false, log } = {}) {
  const program = await findRegistry({ log });
  const dir = mkdtempSync(join(tmpdir(), "timoni-registry-"));
  const remove = () => rmSync(dir, { recursive: true, force: true });
  const host = `127.0.0.1:${(await freePorts(1))[0]}`;
  const config = {
    version: "0.1",
    log: { level: "error", accesslog: { disabled: true } },
    storage: { filesystem: { rootdirectory: "data" }, delete: { enabled: true } },
    http: { addr: host },
    auth: password ? { htpasswd: { realm: "test", path: "htpasswd" } } : undefined,
  };
  writeFileSync(join(dir, "htpasswd"), `${account.username}:${passwordHash}\n`);
  writeFileSync(join(dir, "config.yml"), JSON.stringify(config));
  const isUp = async () => {
    const response = await fetch(`http://${host}/v2/`);
    await response.arrayBuffer();
    return response.headers.has("docker-distribution-api-version");
  };
  const server = await startServer(program, ["serve", "config.yml"], { dir, isUp }).catch(
    (error) => {
      remove();
      throw error;
    },
  );
  return { host, dir, stop: () => server.stop().then(remove) };
}
