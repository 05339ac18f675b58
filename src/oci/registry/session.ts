import { dig, textOf } from "../../base/data/json.js";
import type { HttpResponse } from "../../base/net/http.js";
import { type Challenge, parseChallenge } from "../auth/challenge.js";
import { encodePair, type Login, loginSecrets } from "../auth/login.js";
import { type Repository, repositoryName } from "../reference.js";
import type { RegistryContext } from "./context.js";
import { keepsSecrets } from "./destination.js";
import { protocolError, registryError } from "./registry-error.js";
import { retrying } from "./retry.js";
import { parseLoosely } from "./server-text.js";
import { type Message, Transport } from "./transport.js";

export interface Access {
  repository: Repository;
  /** Called only if the registry asks, and again only after it has refused the login. */
  login: (context: RegistryContext) => Promise<Login | undefined>;
  /** Sends the login's token without waiting to be asked. It needs `scheme`. */
  unasked?: boolean;
  push?: boolean;
  scheme?: "http" | "https";
}

export interface RegistryRequest extends Message {
  /** A path on the registry, or a checked destination. */
  target: string | URL;
  /** What is being tried, for errors: `pull oci://host/repo:1.0.0`. */
  action: string;
  /** Any other status is thrown as a `RegistryError`. */
  expect: readonly number[];
}

/**
 * Authenticated requests to one repository. It does not ping `/v2/` first: the first real request
 * brings the challenge, and the token that answers it serves all later ones.
 */
export class Session {
  readonly transport: Transport;
  private authorization: string | undefined;
  private renewal: Promise<void> | undefined;
  private challenged = false;
  private lookup: Promise<Login | undefined> | undefined;
  private found: Login | undefined;
  /** A token service may hand one out, and take the login that it was given for only once. */
  private refreshToken: string | undefined;
  private withheld = false;
  private scopes: string[] = [];
  private readonly secrets = new Set<string>();

  constructor(private readonly access: Access) {
    const { repository, push, scheme } = access;
    this.transport = new Transport(repository.host, scheme);
    const actions = push ? "push,pull" : "pull";
    if (repository.path) this.scopes.push(`repository:${repository.path}:${actions}`);
  }

  async request(request: RegistryRequest, context: RegistryContext): Promise<HttpResponse> {
    const { action, expect } = request;
    if (this.access.unasked && !this.challenged)
      await this.renew({ scheme: "basic" }, action, context);
    let sent = this.authorization;
    let response = await this.send(request, context);
    // A second round is for a request whose scope a shared renewal did not ask for.
    for (let round = 0; round < 2 && this.isOwn(response); round++) {
      const challenge = challengeOf(response);
      const lacking = this.lackingScopes(challenge).length > 0;
      // Some registries hide a private repository from strangers behind a 403 or a 404.
      const hidden = !sent && !this.challenged && [401, 403, 404].includes(response.status);
      if (round > 0 ? !lacking : !challenge && !(hidden && (await this.login(context)))) break;
      if (this.authorization === sent || round > 0) {
        await this.renew(challenge, action, context).catch((error: unknown) => {
          response.discard();
          throw error;
        });
      }
      if (this.authorization === sent) break;
      response.discard();
      sent = this.authorization;
      response = await this.send(request, context);
    }
    if (!this.isOwn(response)) response = await this.answerElsewhere(response, request, context);
    if (expect.includes(response.status)) return response;
    throw await this.failure(response, action, this.isOwn(response) ? "" : response.url.host);
  }

  /** Throws if the registry refuses the login. False if it asks for none. */
  async checkLogin(context: RegistryContext): Promise<boolean> {
    const action = `log in to ${this.transport.host}`;
    const ping = () => this.request({ target: "/v2/", action, expect: [200] }, context);
    (await retrying(context, ping)).discard();
    return this.challenged;
  }

  private send({ target, ...message }: RegistryRequest, context: RegistryContext) {
    const own = typeof target === "string" || target.origin === this.transport.origin.origin;
    const headers = { ...message.headers, authorization: own ? this.authorization : undefined };
    return this.transport.send(target, { ...message, headers }, context);
  }

  private isOwn({ url }: HttpResponse): boolean {
    return url.origin === this.transport.origin.origin;
  }

  /** An alias redirects to a registry that may want a token. It is asked for without any login. */
  private async answerElsewhere(
    response: HttpResponse,
    { action, ...message }: RegistryRequest,
    context: RegistryContext,
  ): Promise<HttpResponse> {
    const challenge = challengeOf(response);
    if (challenge?.scheme !== "bearer" || message.body) return response;
    const scopes = challenge.scope?.split(" ") ?? [];
    const token = await this.fetchToken({ ...challenge, scopes }, undefined, action, context).catch(
      () => context.signal.throwIfAborted(),
    );
    if (!token) return response;
    response.discard();
    const headers = { ...message.headers, authorization: `Bearer ${token}` };
    return this.transport.send(response.url, { ...message, headers }, context);
  }

  /** The challenge's scopes that name an action which has not been asked for yet. */
  private lackingScopes(challenge: Challenge | undefined): string[] {
    const asked = new Set(this.scopes.flatMap(actionsOf));
    const wanted = challenge?.scheme === "bearer" ? (challenge.scope?.split(" ") ?? []) : [];
    return wanted.filter((scope) => scope && actionsOf(scope).some((one) => !asked.has(one)));
  }

  /** The login that requests use. It is looked up once. */
  login(context: RegistryContext): Promise<Login | undefined> {
    const lookUp = async () => {
      this.found = await this.access.login(context);
      for (const secret of loginSecrets(this.found)) this.secrets.add(secret);
      return this.found;
    };
    return (this.lookup ??= lookUp().catch((error: unknown) => {
      this.lookup = undefined;
      throw error;
    }));
  }

  /** Requests that are challenged together share one renewal. */
  private renew(challenge: Challenge | undefined, action: string, context: RegistryContext) {
    const answer = async () => {
      challenge ??= await this.askForChallenge(context);
      this.authorization = await this.answer(challenge, action, context);
      this.challenged = true;
    };
    return (this.renewal ??= answer().finally(() => (this.renewal = undefined)));
  }

  private async askForChallenge(context: RegistryContext): Promise<Challenge> {
    const response = await this.transport.send("/v2/", {}, context);
    response.discard();
    return (this.isOwn(response) && challengeOf(response)) || { scheme: "basic" };
  }

  private async answer(challenge: Challenge, action: string, context: RegistryContext) {
    const { origin } = this.transport;
    const insecure = context.registryInsecure;
    const stored = await this.login(context);
    const direct = challenge.scheme === "basic" || stored?.registryToken !== undefined;
    const realm = direct ? origin : this.transport.destination(origin, challenge.realm, insecure);
    const safe = keepsSecrets(origin, insecure) && keepsSecrets(realm, insecure);
    this.withheld = stored !== undefined && !safe;
    const login = safe ? stored : undefined;
    if (login?.registryToken) return `Bearer ${login.registryToken}`;
    if (challenge.scheme === "basic") return basicAuthorization(login);
    // Some token services look only at the first scope.
    const scopes = (this.scopes = [...this.lackingScopes(challenge), ...this.scopes]);
    const token = await this.fetchToken({ ...challenge, scopes }, login, action, context);
    this.secrets.add(token);
    return `Bearer ${token}`;
  }

  private async fetchToken(
    { realm, service, scopes }: { realm: string; service?: string; scopes: readonly string[] },
    login: Login | undefined,
    action: string,
    context: RegistryContext,
  ): Promise<string> {
    const { transport } = this;
    const url = transport.destination(transport.origin, realm, context.registryInsecure);
    const refreshToken = login && (this.refreshToken ?? login.identityToken);
    let response: HttpResponse | undefined;
    if (refreshToken) {
      const form = new URLSearchParams({
        grant_type: "refresh_token",
        refresh_token: refreshToken,
        client_id: "timoni",
        service: service ?? "",
        scope: scopes.join(" "),
      });
      const headers = { "content-type": "application/x-www-form-urlencoded" };
      response = await transport.send(url, { method: "POST", headers, body: `${form}` }, context);
    }
    const spent = this.refreshToken && login?.password && response?.status !== 200;
    if (!response || response.status === 404 || response.status === 405 || spent) {
      response?.discard();
      if (service) url.searchParams.set("service", service);
      for (const wanted of scopes) url.searchParams.append("scope", wanted);
      const headers = { authorization: basicAuthorization(login) };
      response = await transport.send(url, { headers }, context);
    }
    // OAuth reports an expired refresh token with a 400.
    const status = response.status === 400 && refreshToken ? 401 : response.status;
    if (status !== 200) throw await this.failure({ ...response, status }, action);
    const reply = parseLoosely(await response.text(1024 * 1024));
    const next = login && textOf(dig(reply, "refresh_token"));
    if (next) this.secrets.add((this.refreshToken = next));
    const token = dig(reply, "access_token") || dig(reply, "token");
    if (typeof token === "string" && token) return token;
    throw protocolError(url.host, "answered a request for a token without one");
  }

  private failure(response: HttpResponse, action: string, elsewhere?: string) {
    const { found: login, secrets } = this;
    const { withheld, access } = this;
    if (response.status === 401) {
      // A long-lived caller may log in anew before it tries again.
      this.lookup = this.refreshToken = undefined;
      // A push starts by reading, but it is the push that the user needs a login for.
      if (access.push) action = `push to oci://${repositoryName(access.repository)}`;
    }
    return registryError(response, {
      host: this.transport.host,
      action,
      login,
      withheld,
      elsewhere,
      secrets,
    });
  }
}

/** A token that lacks a scope may be answered with a 403 (RFC 6750, 3.1). */
function challengeOf({ status, headers }: HttpResponse): Challenge | undefined {
  return status === 401 || status === 403 ? parseChallenge(headers["www-authenticate"]) : undefined;
}

/** `repository:web:push,pull` as `repository:web:push` and `repository:web:pull`. */
function actionsOf(scope: string): string[] {
  const start = scope.lastIndexOf(":") + 1;
  const actions = scope.slice(start).split(",");
  return actions.map((action) => scope.slice(0, start) + action);
}

function basicAuthorization(login: Login | undefined): string | undefined {
  const pair = login && encodePair(login);
  return pair && `Basic ${pair}`;
}
