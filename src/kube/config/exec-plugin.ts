import { createInterface } from "node:readline";
import spawn from "cross-spawn";
import { type Context, notice } from "../../base/context.js";
import { dig, type Json, stringifyJson } from "../../base/data/json.js";
import { errorCode, errorMessage, UserError } from "../../base/errors.js";
import { findProgram } from "../../base/find-program.js";
import { layerNotes } from "../../base/net/layer.js";
import { readBounded } from "../../base/fs/text-file.js";
import { parseReply, textAt } from "../api/fields.js";
import { checkCertificate, type ClientCertificate, type Endpoint } from "./endpoint.js";
import { parseKubeconfig, type Section } from "./kubeconfig-file.js";

const apiVersions = ["client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"];
const mostOutput = 1024 * 1024;

/** Runs a kubeconfig's `exec` command. Its stdout is never shown; its stderr always is. */
export async function runExecPlugin(
  exec: Section,
  target: Endpoint,
  terminal: boolean,
  context: Context,
): Promise<{ token: string; certificate?: ClientCertificate; expires?: number }> {
  const apiVersion = exec.text("apiVersion");
  if (!apiVersions.includes(apiVersion)) {
    const message = `the credential plugin's apiVersion "${apiVersion}" is not supported`;
    throw exec.error("apiVersion", message, `use ${apiVersions.join(" or ")}`);
  }
  const interactive = isInteractive(exec, terminal);
  const cluster = exec.flag("provideClusterInfo") ? clusterInfo(target) : undefined;
  const info = stringifyJson({
    kind: "ExecCredential",
    apiVersion,
    spec: { cluster, interactive },
  });
  const reply = parseOutput(await run(exec, info, interactive, context));

  const refuse = (what: string) =>
    pluginError(exec, what, "run it by hand and check what it prints");
  if (textAt(reply, "kind") !== "ExecCredential") throw refuse("did not print an ExecCredential");
  if (textAt(reply, "apiVersion") !== apiVersion) throw refuse(`did not answer in ${apiVersion}`);
  const field = (name: string) => textAt(reply, "status", name);
  const [token, cert, key] = [
    field("token"),
    field("clientCertificateData"),
    field("clientKeyData"),
  ];
  if (!token && !cert && !key) throw refuse("gave neither a token nor a certificate");
  return {
    token,
    certificate: cert || key ? checkCertificate(cert, key, exec.place("command")) : undefined,
    expires: Date.parse(field("expirationTimestamp")) || undefined,
  };
}

/** client-go takes YAML as well as JSON. */
function parseOutput(text: string): Json | undefined {
  try {
    return parseReply(text) ?? parseKubeconfig(text, "").data;
  } catch {
    return undefined;
  }
}

function isInteractive(exec: Section, terminal: boolean): boolean {
  const mode = exec.text("interactiveMode") || "IfAvailable";
  if (!["Never", "IfAvailable", "Always"].includes(mode)) {
    throw exec.error("interactiveMode", "interactiveMode must be Never, IfAvailable or Always");
  }
  if (mode === "Always" && !terminal) {
    throw pluginError(
      exec,
      "needs a terminal",
      "run from a terminal, or set its interactiveMode to IfAvailable",
    );
  }
  return terminal && mode !== "Never";
}

function clusterInfo(target: Endpoint): Json {
  const extension = target.cluster
    ?.children("extensions")
    .find((entry) => entry.text("name") === "client.authentication.k8s.io/exec");
  return {
    server: target.server,
    "tls-server-name": target.serverName || undefined,
    "insecure-skip-tls-verify": target.insecure || undefined,
    "certificate-authority-data": target.ca && Buffer.from(target.ca).toString("base64"),
    "proxy-url": target.proxy?.href,
    "disable-compression": !target.compress || undefined,
    config: dig(extension?.data, "extension") ?? null,
  };
}

/**
 * Unlike other programs that are run, a plugin may prompt on the terminal, and may leave a browser
 * behind that holds its stderr open. So only its exit and its stdout are waited for.
 */
async function run(
  exec: Section,
  info: string,
  interactive: boolean,
  context: Context,
): Promise<string> {
  const { cwd, signal, emit } = context;
  const command = exec.text("command");
  if (!command) throw exec.error("command", "the credential plugin has no command");
  const notInstalled = () => {
    const fix = exec.text("installHint").trim() || "install it and put it on PATH";
    return pluginError(exec, "is not installed", fix);
  };
  const args = exec.texts("args");
  const own = exec
    .children("env")
    .map((entry) => [entry.text("name"), entry.text("value")] as const);
  const env = { ...context.env, ...Object.fromEntries(own), KUBERNETES_EXEC_INFO: info };
  // client-go looks on its own PATH, even where the plugin is given another.
  const program = /[/\\]/.test(command)
    ? exec.file("command")
    : (findProgram(command, context.env) ?? findProgram(command, env));
  if (!program) throw notInstalled();
  try {
    const child = spawn(program, args, {
      cwd,
      env,
      signal,
      stdio: interactive ? ["inherit", "pipe", "inherit"] : ["ignore", "pipe", "pipe"],
    });
    // A plugin may print an address to sign in at and then wait, so its lines are passed on at once.
    if (child.stderr) {
      createInterface({ input: child.stderr }).on(
        "line",
        (line) => line && emit(notice(`${command}: ${line}`)),
      );
    }
    const exited = new Promise((resolve, reject) => {
      child.on("error", reject).on("exit", (code, killedBy) => resolve(code ?? killedBy));
    });
    const printed =
      child.stdout && readBounded(child.stdout, "the credential plugin's output", mostOutput);
    const [outcome, output] = await Promise.all([exited, printed]).finally(() => child.kill());
    if (outcome === 0) return String(output);
    throw pluginError(exec, `failed with exit code ${outcome}`, "sign in to your provider again");
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof UserError) throw error;
    if (errorCode(error) !== "ENOENT") {
      throw pluginError(
        exec,
        `cannot be run: ${errorCode(error) ?? errorMessage(error)}`,
        "check that it is an executable",
      );
    }
    throw notInstalled();
  }
}

function pluginError(exec: Section, what: string, fix: string): UserError {
  const message = `the credential plugin ${exec.text("command")} ${what}`;
  return new UserError({
    code: "KUBE_CREDENTIALS",
    at: exec.place("command"),
    message,
    notes: layerNotes("login"),
    fix,
  });
}
