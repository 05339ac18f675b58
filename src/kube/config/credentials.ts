import { type Context, warning } from "../../base/context.js";
import { formatPlace, UserError } from "../../base/errors.js";
import { readTextFile } from "../../base/fs/text-file.js";
import type { ClientCertificate, Endpoint } from "./endpoint.js";
import type { ConnectOptions } from "./options.js";

export interface Credential {
  /** The value of the Authorization header. */
  authorization?: string;
  certificate?: ClientCertificate;
  /** The time from which it is asked for anew. */
  expires?: number;
}

export interface Credentials {
  /** What to do when the server does not take the login. */
  readonly fix: string;
  get(): Promise<Credential>;
  /** Replaces a credential that the server refused. False if there is no other to try. */
  renew(refused: Credential, refusal: UserError): Promise<boolean>;
  /** The server has taken this credential. */
  accepted(credential: Credential): void;
  /** Why the login does not work, while it does not. */
  failure(): UserError | undefined;
}

type Source = (refused?: Credential) => Promise<Credential>;

const tokenFileLifetime = 60_000;
const longestPause = 30_000;

/**
 * Requests share one credential, and one renewal of it. While the login fails, a plugin or an
 * issuer is asked at growing intervals: each try may open a browser or count towards a lock-out.
 */
export function createCredentials(
  target: Endpoint,
  options: ConnectOptions,
  context: Context,
): Credentials {
  const source = chooseSource(target, options, context);
  const costly = Boolean(target.user?.child("exec") ?? target.user?.child("auth-provider"));
  let held: Credential | undefined;
  let fetching: Promise<Credential> | undefined;
  let failure: UserError | undefined;
  let sourceError: unknown;
  let [worked, tries, notBefore] = [false, 0, 0];

  const ask = async (refused?: Credential) => {
    try {
      sourceError = undefined;
      return (held = await source(refused));
    } catch (error) {
      [held, sourceError] = [undefined, error];
      if (error instanceof UserError) failure = error;
      throw error;
    } finally {
      fetching = undefined;
      if (failure && costly)
        notBefore = performance.now() + Math.min(1000 * 2 ** tries++, longestPause);
    }
  };
  const fetch = async (refused?: Credential) => {
    if (fetching) return fetching;
    if (performance.now() >= notBefore) return (fetching = ask(refused));
    if (worked && failure) {
      worked = false;
      context.emit(
        warning(`the login has stopped working: ${failure.message}`, { fix: failure.fix }),
      );
    }
    return held ?? Promise.reject(sourceError);
  };
  return {
    fix: loginFix(target, options),
    failure: () => failure,
    get: async () => fetching ?? (held && Date.now() < (held.expires ?? Infinity) ? held : fetch()),
    async renew(refused, refusal) {
      if (held === refused) failure = refusal;
      const next = await (fetching ?? (held && held !== refused ? held : fetch(refused)));
      return (
        next.authorization !== refused.authorization ||
        next.certificate?.cert !== refused.certificate?.cert
      );
    },
    accepted(credential) {
      if (credential === held) [worked, failure, tries, notBefore] = [true, undefined, 0, 0];
    },
  };
}

/** Names the one setting that the login comes from. */
function loginFix({ url, user, certificate, serviceAccount }: Endpoint, options: ConnectOptions) {
  if (url.protocol !== "https:") return "use an https:// address; no login is sent over plain HTTP";
  if (options.token) return "sign in again, and give the new token to --kube-token";
  if (serviceAccount) return "check that the Pod's service account still exists";
  if (options.clientCertificate) return "renew the certificate in --kube-client-certificate";
  if (user?.file("tokenFile"))
    return `sign in again, or renew the token in ${user.file("tokenFile")}`;
  const key = ["token", "username", "exec", "auth-provider"].find((name) => user?.data[name]);
  if (!user || (!key && !certificate)) return "give the context a user, or pass --kube-token";
  const where = formatPlace(user.place(key ?? "client-certificate"));
  return key === "exec" || key === "auth-provider"
    ? `sign in to your provider again; its login is set up at ${where}`
    : `sign in again, or renew the credentials at ${where}`;
}

function chooseSource(target: Endpoint, options: ConnectOptions, context: Context): Source {
  const { user, certificate } = target;
  // As with kubectl, nothing secret is sent in the clear.
  if (target.url.protocol !== "https:") return async () => ({});
  const fixed = (authorization?: string) => async () => ({ authorization, certificate });
  if (options.token) return fixed(bearer(options.token, "--kube-token"));

  const token = user?.text("token") ?? "";
  const tokenFile = user?.file("tokenFile") || target.serviceAccount?.tokenFile;
  if (user?.text("username") && (token || tokenFile)) {
    throw user.error(
      "username",
      "the user has both a token and a password",
      "remove one of the two",
    );
  }
  if (tokenFile) {
    let last = token;
    return async () => {
      // The file is replaced as its token is rotated, and may be missing for a moment.
      last = await readTextFile(tokenFile, context.cwd).catch(
        (error) => last || Promise.reject(error),
      );
      return {
        authorization: bearer(last, tokenFile),
        certificate,
        expires: Date.now() + tokenFileLifetime,
      };
    };
  }
  if (token) return fixed(bearer(token, "the kubeconfig"));
  if (user?.text("username")) {
    const pair = `${user.text("username")}:${user.text("password")}`;
    return fixed(`Basic ${Buffer.from(pair).toString("base64")}`);
  }

  const [exec, provider] = [user?.child("exec"), user?.child("auth-provider")];
  if (exec && !certificate) {
    return async () => {
      const { runExecPlugin } = await import("./exec-plugin.js");
      const { token, ...rest } = await runExecPlugin(
        exec,
        target,
        options.interactive ?? false,
        context,
      );
      return { ...rest, authorization: token ? bearer(token, "the credential plugin") : undefined };
    };
  }
  if (!provider) return fixed();
  let issue: ((renew: boolean) => Promise<{ token: string; expires?: number }>) | undefined;
  return async (refused) => {
    issue ??= (await import("./auth-provider.js")).authProvider(provider, context);
    const { token, expires } = await issue(refused !== undefined);
    return { authorization: bearer(token, "the auth-provider"), certificate, expires };
  };
}

function bearer(text: string, origin: string): string {
  const token = text.trim();
  if (/^[\x20-\x7e]+$/.test(token)) return `Bearer ${token}`;
  throw new UserError({
    code: "KUBE_CREDENTIALS",
    message: `the token from ${origin} is empty or holds a character that HTTP does not allow`,
    fix: "look for a line break in it",
  });
}

/** The flags replace the kubeconfig's `as`, `as-uid` and `as-groups` one by one. */
export function impersonationHeaders(
  { user }: Endpoint,
  options: ConnectOptions,
): Record<string, string[]> {
  const one = (value = "") => (value ? [value] : []);
  const extra = user?.child("as-user-extra");
  const entries: [string, readonly string[]][] = [
    ["user", one(options.as || user?.text("as"))],
    ["uid", one(options.asUid || user?.text("as-uid"))],
    ["group", options.asGroups?.length ? options.asGroups : (user?.texts("as-groups") ?? [])],
    ...Object.keys(extra?.data ?? {}).map((key): [string, string[]] => [
      `extra-${encodeURIComponent(key).replace(/[()]/g, (c) => `%${c.charCodeAt(0).toString(16)}`)}`,
      extra?.texts(key) ?? [],
    ]),
  ];
  const given = entries.filter(([, values]) => values.length > 0);
  const refuse = (message: string, fix: string) =>
    new UserError({ code: "KUBE_CREDENTIALS", message, fix });
  if (given[0] && given[0][0] !== "user") {
    throw refuse("a group or a UID cannot be impersonated without a user", "add --kube-as");
  }
  if (given.some(([, values]) => values.some((value) => /\p{Cc}/u.test(value)))) {
    throw refuse("a name to impersonate holds a control character", "look for a line break in it");
  }
  // Node writes a header's characters as single bytes, and the server reads UTF-8.
  const bytes = (value: string) => Buffer.from(value).toString("latin1");
  return Object.fromEntries(
    given.map(([name, values]) => [`impersonate-${name.toLowerCase()}`, values.map(bytes)]),
  );
}
