import type { Context } from "../../base/context.js";
import { isObject } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { runProgram } from "../../base/run-program.js";
import { fieldOf, parseLoosely, quoteServer } from "../registry/server-text.js";
import type { Login } from "./login.js";

/** The protocol's one way to say that there is no entry: this on stdout, and a failing exit. */
const notFound = "credentials not found in native keychain";

export async function getFromHelper(
  helper: string,
  key: string,
  context: Context,
): Promise<Login | undefined> {
  const source = `docker-credential-${helper}`;
  const output = await runHelper(source, "get", key, [], context);
  if (output === undefined) return undefined;
  const reply = parseLoosely(output);
  const [username, secret] = ["Username", "Secret"].map((name) => fieldOf(reply, name) ?? "");
  if (!isObject(reply) || typeof username !== "string" || typeof secret !== "string") {
    throw helperError(source, "get", "its answer is not JSON with a Username and a Secret");
  }
  if (!username && !secret) return undefined;
  return username === "<token>"
    ? { source, identityToken: secret }
    : { source, username, password: secret };
}

export async function storeInHelper(
  helper: string,
  key: string,
  { username = "", password = "" }: Login,
  context: Context,
): Promise<void> {
  const entry = JSON.stringify({ ServerURL: key, Username: username, Secret: password });
  await runHelper(`docker-credential-${helper}`, "store", entry, [password], context);
}

export async function eraseFromHelper(helper: string, key: string, context: Context) {
  // The protocol has no word for erasing what is absent, and some helpers fail at it.
  if (!(await getFromHelper(helper, key, context))) return;
  await runHelper(`docker-credential-${helper}`, "erase", key, [], context);
}

async function runHelper(
  program: string,
  action: string,
  input: string,
  secrets: readonly string[],
  context: Context,
): Promise<string | undefined> {
  if (/[/\\]/.test(program)) throw helperError(program, action, "a helper's name is not a path");
  const missingFix = "install it, or take it out of credHelpers or credsStore in Docker's config";
  const { code, stdout, stderr } = await runProgram(
    { program, args: [action], input, missingFix },
    context,
  );
  if (code === 0) return stdout;
  if (stdout.trim() === notFound) return undefined;
  const reason = /"Secret"/i.test(stdout) ? stderr : stdout.trim() || stderr;
  throw helperError(program, action, quoteServer(reason, secrets) || `exit code ${code}`);
}

function helperError(program: string, action: string, reason: string): UserError {
  return new UserError({
    code: "OCI_CREDENTIALS",
    message: `${program} ${action} failed: ${reason}`,
    fix: "repair the credential helper, or pass --creds",
  });
}
