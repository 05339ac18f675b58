import { dig } from "../../base/data/json.js";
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
  private withheld = false;
  private readonly scopes = new Set<string>();
  private readonly secrets = new Set<string>();

  constructor(private readonly access: Access) {
    const { repository, push, scheme } = access;
    this.transport = new Transport(repository.host, scheme);
    const actions = push ? "push,pull" : "pull";
    if (repository.path) this.scopes.add(`repository:${repository.path}:${actions}`);
  }

  async request(request: RegistryRequest, context: RegistryContext): Promise<HttpResponse> {
    const { action, expect } = request;
    const sent = this.authorization;
    let response = await this.send(request, context);
    const own = response.url.origin === this.transport.origin.origin;
    const challenge = own ? challengeOf(response) : undefined;
    // Some registries hide a private repository from strangers behind a 403 or a 404.
    const hidden = own && !sent && !this.challenged && [401, 403, 404].includes(response.status);
    if (challenge || (hidden && (await this.login(context)))) {
      if (this.authorization === sent) {
        await this.renew(challenge, action, context).catch((error: unknown) => {
          response.discard();
          throw error;
        });
      }
      if (this.authorization !== sent) {
        response.discard();
        response = await this.send(request, context);
      }
    }
    if (expect.includes(response.status)) return response;
    throw await this.failure(response, action);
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

  private login(context: RegistryContext): Promise<Login | undefined> {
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
    const own = response.url.origin === this.transport.origin.origin;
    return (own && challengeOf(response)) || { scheme: "basic" };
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
    const token = await this.fetchToken(challenge, login, action, context);
    this.secrets.add(token);
    return `Bearer ${token}`;
  }

  private async fetchToken(
    { realm, service, scope }: Challenge & { scheme: "bearer" },
    login: Login | undefined,
    action: string,
    context: RegistryContext,
  ): Promise<string> {
    const { transport } = this;
    const url = transport.destination(transport.origin, realm, context.registryInsecure);
    const ownScope = `repository:${this.access.repository.path}:`;
    for (const wanted of scope?.split(" ") ?? []) {
      if (wanted && !wanted.startsWith(ownScope)) this.scopes.add(wanted);
    }
    let response: HttpResponse | undefined;
    if (login?.identityToken) {
      const form = new URLSearchParams({
        grant_type: "refresh_token",
        refresh_token: login.identityToken,
        client_id: "timoni",
        service: service ?? "",
        scope: [...this.scopes].join(" "),
      });
      const headers = { "content-type": "application/x-www-form-urlencoded" };
      response = await transport.send(url, { method: "POST", headers, body: `${form}` }, context);
    }
    if (!response || response.status === 404 || response.status === 405) {
      response?.discard();
      if (service) url.searchParams.set("service", service);
      for (const wanted of this.scopes) url.searchParams.append("scope", wanted);
      const headers = { authorization: basicAuthorization(login) };
      response = await transport.send(url, { headers }, context);
    }
    // OAuth reports an expired refresh token with a 400.
    const status = response.status === 400 && login?.identityToken ? 401 : response.status;
    if (status !== 200) throw await this.failure({ ...response, status }, action);
    const reply = parseLoosely(await response.text(1024 * 1024));
    const token = dig(reply, "access_token") || dig(reply, "token");
    if (typeof token === "string" && token) return token;
    throw protocolError(url.host, "answered a request for a token without one");
  }

  private failure(response: HttpResponse, action: string) {
    const { found: login, secrets } = this;
    const { withheld, access } = this;
    if (response.status === 401) {
      // A long-lived caller may log in anew before it tries again.
      this.lookup = undefined;
      // A push starts by reading, but it is the push that the user needs a login for.
      if (access.push) action = `push to oci://${repositoryName(access.repository)}`;
    }
    return registryError(response, { host: this.transport.host, action, login, withheld, secrets });
  }
}

function challengeOf({ status, headers }: HttpResponse): Challenge | undefined {
  return status === 401 ? parseChallenge(headers["www-authenticate"]) : undefined;
}

function basicAuthorization(login: Login | undefined): string | undefined {
  const pair = login && encodePair(login);
  return pair && `Basic ${pair}`;
}
