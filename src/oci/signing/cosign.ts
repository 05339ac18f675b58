import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { notice } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { makeTemporaryDirectory, removeDirectory } from "../../base/fs/temporary.js";
import { systemRoots } from "../../base/net/system-roots.js";
import { runProgram } from "../../base/run-program.js";
import { Secrets } from "../../base/secrets.js";
import { loginKey } from "../auth/docker-config.js";
import { encodePair, loginSecrets } from "../auth/login.js";
import { repositoryName } from "../reference.js";
import { compileRegexp } from "../regexp.js";
import type { Client } from "../registry/client.js";
import type { RegistryContext } from "../registry/context.js";

/** Sign with cosign. Without a key, signing is keyless. */
export interface SignOptions {
  key?: string;
}

/** Verify with cosign: a key, or else one identity and one issuer. */
export interface VerifyOptions {
  key?: string;
  certificateIdentity?: string;
  certificateIdentityRegexp?: string;
  certificateOidcIssuer?: string;
  certificateOidcIssuerRegexp?: string;
}

const program = "cosign";
const missingFix = "install cosign and put it on PATH";

/** Fails if cosign is missing, so that this is known before anything is pushed. */
export async function requireCosign(context: RegistryContext): Promise<void> {
  await runProgram({ program, args: ["version"], missingFix }, context);
}

export async function signDigest(client: Client, digest: string, { key }: SignOptions) {
  const args = [...(key ? ["--key", key] : []), "--yes"];
  if (await runCosign(client, "sign", args, digest)) return;
  throw new UserError({
    code: "SIGN",
    message: `cosign could not sign ${client.url}@${digest}, so no tag was moved`,
    fix: "see cosign's lines above, then push again",
  });
}

/** `args` come from `verifyArguments`. */
export async function verifyDigest(client: Client, digest: string, args: readonly string[]) {
  if (await runCosign(client, "verify", args, digest)) return;
  throw new UserError({
    code: "VERIFY",
    message: `cosign could not verify the signature of ${client.url}@${digest}`,
    fix: "see cosign's lines above; check the key or the identity, and that this version was signed",
  });
}

/** Checks that the options name one signer, and gives cosign's flags for them. */
export async function verifyArguments(options: VerifyOptions): Promise<string[]> {
  const refuse = (message: string, fix?: string) => new UserError({ code: "USAGE", message, fix });
  const pairs = [
    ["--certificate-identity", options.certificateIdentity, options.certificateIdentityRegexp],
    [
      "--certificate-oidc-issuer",
      options.certificateOidcIssuer,
      options.certificateOidcIssuerRegexp,
    ],
  ] as const;
  const args = options.key ? ["--key", options.key] : [];
  for (const [flag, exact, pattern] of pairs) {
    const given = exact ? flag : `${flag}-regexp`;
    const value = exact || pattern;
    if (exact && pattern) throw refuse(`${flag} and ${flag}-regexp are mutually exclusive`);
    if (value && options.key) {
      throw refuse("--cosign-key cannot be combined with certificate verification flags");
    }
    if (!value && !options.key) {
      const message = `${flag} or ${flag}-regexp is required for Cosign verification in keyless mode`;
      throw refuse(message, "add it, or pass --cosign-key");
    }
    if (pattern) await compileRegexp(pattern, given);
    if (value) args.push(given, value);
  }
  return args;
}

/** On macOS and Windows, Go programs ignore `SSL_CERT_FILE`. */
export function rootsFlags(file: string, platform: string = process.platform): string[] {
  return platform === "darwin" || platform === "win32" ? ["--registry-cacert", file] : [];
}

/** Whether it succeeded. Its messages go to the log as they come. */
async function runCosign(client: Client, verb: string, flags: readonly string[], digest: string) {
  const { context, repository, creds } = client;
  const insecure = ["--allow-http-registry", "--allow-insecure-registry"];
  const subject = `${repositoryName(repository)}@${digest}`;
  const own = context.registryInsecure ? insecure : [];
  // A lookup that fails is left for cosign to repeat and report, if it needs a login at all.
  const used = await client.session.login(context).catch(() => undefined);
  const login = creds || used?.unknownToCosign ? used : undefined;
  const extraRoots = context.env.NODE_EXTRA_CA_CERTS;
  const log = (line: string) => {
    const text = new Secrets(loginSecrets(login)).mask(line.trim());
    if (text) context.emit(notice(`cosign: ${text}`));
  };
  const decoder = new TextDecoder();
  let unfinished = "";
  const onStderr = (chunk: Buffer) => {
    const lines = (unfinished + decoder.decode(chunk, { stream: true })).split("\n");
    unfinished = lines.pop() ?? "";
    // A prompt ends without a line break, and the user must see it.
    if (/password.*: $/i.test(unfinished)) [lines[lines.length], unfinished] = [unfinished, ""];
    lines.forEach(log);
  };

  const configDir = (login || extraRoots) && makeTemporaryDirectory(context.env);
  try {
    let { env } = context;
    if (login && configDir) {
      // cosign has no other way to take a login that keeps it out of the process list.
      const entry = {
        auth: encodePair(login),
        identitytoken: login.identityToken,
        registrytoken: login.registryToken,
      };
      const config = JSON.stringify({ auths: { [loginKey(repository.host)]: entry } });
      writeFileSync(join(configDir, "config.json"), config, { mode: 0o600 });
      env = { ...env, DOCKER_CONFIG: configDir, DOCKER_AUTH_CONFIG: undefined };
    }
    if (extraRoots && configDir) {
      const roots = join(configDir, "roots.pem");
      writeFileSync(roots, systemRoots(env).join("\n"));
      env = { ...env, SSL_CERT_FILE: roots };
      own.push(...rootsFlags(roots));
    }
    const args = [verb, ...own, ...flags, "--", subject];
    const interactive = verb === "sign" && env.COSIGN_PASSWORD === undefined;
    const run = { program, args, interactive, onStderr, missingFix };
    const { code, stdout } = await runProgram(run, { ...context, env });
    [unfinished, ...stdout.split("\n")].forEach(log);
    return code === 0;
  } finally {
    if (configDir) removeDirectory(configDir);
  }
}
