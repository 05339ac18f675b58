import { withTimeout } from "../../base/time.js";
import { findLogin } from "../auth/docker-config.js";
import { parseCreds } from "../auth/login.js";
import { type Repository, repositoryName } from "../reference.js";
import type { RegistryContext } from "./context.js";
import { type Access, Session } from "./session.js";

/** One repository, for the length of one piece of work. */
export interface Client {
  readonly repository: Repository;
  /** `oci://HOST/PATH` */
  readonly url: string;
  /** `/v2/PATH` */
  readonly base: string;
  readonly creds: string | undefined;
  readonly session: Session;
  /** Its signal also aborts at the timeout. */
  readonly context: RegistryContext;
}

export interface ClientOptions extends Omit<Access, "login"> {
  /** `user:password` or a bearer token, in place of Docker's logins. */
  creds?: string;
  /** In place of both. */
  login?: Access["login"];
  /** Ends the timeout's message, as in `pulling oci://host/repo`. */
  doing: string;
}

/** A bundle's many versions of a module share one token and one credential lookup. */
const openSessions = () => new Map<string, Session>();

/** Runs `work` on a repository, within the context's timeout. It sends nothing by itself. */
export function withRegistry<T>(
  options: ClientOptions,
  context: RegistryContext,
  work: (client: Client) => Promise<T>,
): Promise<T> {
  const { host, path } = options.repository;
  const client = {
    repository: { host, path },
    url: `oci://${repositoryName(options.repository)}`,
    base: `/v2/${path}`,
    creds: options.creds || undefined,
    session: sessionFor(options, context),
  };
  const limit = { signal: context.signal, ms: context.timeout, doing: options.doing };
  return withTimeout(limit, (signal) => work({ ...client, context: { ...context, signal } }));
}

function sessionFor(options: ClientOptions, context: RegistryContext): Session {
  const { repository, creds, push, scheme, login } = options;
  if (login) return new Session({ ...options, login });
  const sessions = context.scope.shared(openSessions);
  const key = [repositoryName(repository), push, scheme, context.registryInsecure, creds].join(" ");
  const session =
    sessions.get(key) ??
    new Session({
      ...options,
      login: async (asking) => (creds ? parseCreds(creds) : findLogin(repository, asking)),
    });
  sessions.set(key, session);
  return session;
}
