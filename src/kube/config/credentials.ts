import type { Context } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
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
  get(): Promise<Credential>;
  /** Replaces a credential that the server refused. False if there is no other to try. */
  renew(refused: Credential): Promise<boolean>;
}

type Source = (refused?: Credential) => Promise<Credential>;

const tokenFileLifetime = 60_000;

/** Requests share one credential, and one renewal of it. */
export function createCredentials(
  target: Endpoint,
  options: ConnectOptions,
  context: Context,
): Credentials {
  const source = chooseSource(target, options, context);
  let held: Credential | undefined;
  let fetching: Promise<Credential> | undefined;
  const fetch = (refused?: Credential) =>
    (fetching ??= source(refused)
      .then((credential) => (held = credential))
      .finally(() => (fetching = undefined)));
  return {
    get: async () => fetching ?? (held && Date.now() < (held.expires ?? Infinity) ? held : fetch()),
    async renew(refused) {
      const next = await (fetching ?? (held === refused ? fetch(refused) : held));
      return (
        next?.authorization !== refused.authorization ||
        next?.certificate?.cert !== refused.certificate?.cert
      );
    },
  };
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
