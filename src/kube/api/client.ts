import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { unlessAborted } from "../../base/concurrency.js";
import { type Context, warning } from "../../base/context.js";
import { isObject, type JsonObject } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import { readBounded } from "../../base/fs/text-file.js";
import { limits } from "../../base/limits.js";
import { packageVersion } from "../../base/package.js";
import { sleep } from "../../base/time.js";
import {
  createCredentials,
  type Credential,
  type Credentials,
  impersonationHeaders,
} from "../config/credentials.js";
import type { Endpoint } from "../config/endpoint.js";
import type { ConnectOptions } from "../config/options.js";
import { ApiError } from "./errors.js";
import { parseReply } from "./fields.js";
import { Pace } from "./pace.js";
import { finalError, refusalOf } from "./refusal.js";
import { type Attempts, isAmbiguous, isOverload, RetryPolicy } from "./retry.js";
import { routeTo } from "./route.js";
import { BrokenError, ApiTransport, type WireReply } from "./transport.js";

export interface ApiRequest {
  method?: string;
  path: string;
  /** Empty values are left out. */
  query?: Record<string, string | undefined>;
  headers?: Record<string, string | undefined>;
  body?: string;
  signal: AbortSignal;
  /** False if doing it twice could do harm. */
  repeatable?: boolean;
  /** Called before a retry when the earlier try may have taken effect. */
  onDoubt?: () => void;
  /** Requests of one sort slow down together when the server struggles. Others never wait. */
  sort?: string;
  /** See `WriteOptions`. */
  heartbeat?: boolean;
  unawaited?: Attempts["unawaited"];
}

export type Reply<Body> = Omit<WireReply, "body"> & { body: Body };

const mostRedirects = 10;

/** Requests to one API server, with credentials, retries and limits. A refusal throws `ApiError`. */
export class ApiClient {
  readonly server: string;
  /** Aborts when the client is closed. */
  readonly signal: AbortSignal;
  private readonly closing = new AbortController();
  private readonly credentials: Credentials;
  private readonly headers: Record<string, string | string[]>;
  private readonly policy: RetryPolicy;
  private readonly transports: ApiTransport[] = [];
  private readonly paces = new Map<string, Pace>();
  private readonly warned = new Set<string>();
  private clockOffset = 0;

  constructor(
    private readonly target: Endpoint,
    options: ConnectOptions,
    private readonly context: Context,
  ) {
    this.server = target.server;
    // The run's own signal is not used: after Ctrl-C there are still records to write.
    this.signal = this.closing.signal;
    this.credentials = createCredentials(target, options, { ...context, signal: this.signal });
    this.policy = new RetryPolicy(target.server, context.emit, options.patience);
    this.headers = {
      accept: "application/json",
      "user-agent": `timoni/${packageVersion} (${process.platform}/${process.arch})`,
      ...(target.compress && { "accept-encoding": "gzip" }),
      ...impersonationHeaders(target, options),
    };
  }

  /** The server's time, to about a second. */
  now(): number {
    return Date.now() + this.clockOffset;
  }

  /** Why the server does not take the login, if its last answer was that. */
  loginFailure(): UserError | undefined {
    return this.credentials.failure();
  }

  /** A 304 has an empty body. */
  json(request: ApiRequest): Promise<Reply<JsonObject>> {
    return this.exchange(request, async (reply) => {
      const text = await this.read(reply);
      const body = reply.status === 304 ? {} : parseReply(text);
      if (isObject(body)) return body;
      // HTTP/2 can end a stream early without an error, which leaves half a document.
      if (/^\s*(\{|$)/.test(text)) throw new BrokenError(undefined);
      throw this.notKubernetes();
    });
  }

  async text(request: ApiRequest): Promise<string> {
    return (await this.exchange(request, (reply) => this.read(reply))).body;
  }

  /** The body as it arrives. It throws `BrokenError` if the connection breaks. */
  async stream(request: ApiRequest): Promise<AsyncIterable<Buffer>> {
    return (await this.exchange(request, async (reply) => chunksOf(reply))).body;
  }

  notKubernetes(): UserError {
    return new UserError({
      code: "KUBE_REPLY",
      message: `the reply of ${this.server} is not that of a Kubernetes API server`,
      fix: "check the server's address, and any proxy in front of it",
    });
  }

  close(): void {
    const reason = new UserError({
      code: "CONNECTION",
      message: `the connection to ${this.server} is closed`,
    });
    this.closing.abort(reason);
    for (const transport of this.transports) transport.close(reason);
  }

  private async exchange<Body>(
    request: ApiRequest,
    consume: (reply: WireReply) => Promise<Body>,
  ): Promise<Reply<Body>> {
    // A signal of its own keeps many requests from piling listeners on the caller's.
    const signal = AbortSignal.any([request.signal, this.signal]);
    const { repeatable = true, heartbeat, unawaited } = request;
    const attempts: Attempts = { repeatable, heartbeat, unawaited, counts: new Map() };
    const pace = this.paceOf(request);
    for (let renewed = false; ;) {
      const turn = await pace.turn(signal);
      let credential: Credential | undefined;
      try {
        credential = await unlessAborted(this.credentials.get(), signal);
        const reply = await this.send(request, credential, signal);
        const body = await consume(reply);
        turn.end("answered");
        return { ...reply, body };
      } catch (error) {
        attempts.crowded = turn.end(isOverload(error) ? "overloaded" : "failed").crowded;
        attempts.lastAnswer = pace.lastAnswer;
        signal.throwIfAborted();
        if (credential && error instanceof ApiError && error.status === 401 && !renewed) {
          renewed = true;
          if (await unlessAborted(this.credentials.renew(credential, error), signal)) continue;
        }
        const delay = credential && this.policy.delay(error, attempts);
        if (delay === undefined) {
          if (isOverload(error)) pace.lift();
          throw finalError(error, this.server, request.method !== undefined);
        }
        if (isAmbiguous(error)) request.onDoubt?.();
        await sleep(delay, signal);
      }
    }
  }

  private paceOf({ sort, heartbeat }: ApiRequest): Pace {
    if (!sort || heartbeat) return new Pace();
    const pace = this.paces.get(sort) ?? new Pace();
    this.paces.set(sort, pace);
    return pace;
  }

  private async send(request: ApiRequest, credential: Credential, signal: AbortSignal) {
    const { method = "GET" } = request;
    const body = request.body === undefined ? undefined : Buffer.from(request.body);
    const query = String(new URLSearchParams(present(request.query)));
    const own = present({
      ...request.headers,
      authorization: credential.authorization,
      "content-length": body && String(body.length),
    });
    const wire = { method, headers: { ...this.headers, ...own }, body, signal };
    const transport = this.transportFor(credential);
    let path = this.target.url.pathname.replace(/\/+$/, "") + request.path + (query && `?${query}`);
    for (let redirects = 0; ; redirects++) {
      const reply = await transport.send({ ...wire, path });
      this.observe(reply);
      const next = redirectOf(reply, method, this.target.url.origin + path);
      if (!next || redirects === mostRedirects) return this.check(reply, credential);
      await this.read(reply);
      path = next;
    }
  }

  private transportFor({ certificate }: Credential): ApiTransport {
    const last = this.transports.at(-1);
    // A new certificate needs a new connection; the old one still carries its watches.
    if (last && last.route.tls?.cert === certificate?.cert) return last;
    const transport = new ApiTransport(routeTo(this.target, certificate, this.context.env));
    this.transports.push(transport);
    return transport;
  }

  private async check(reply: WireReply, credential: Credential): Promise<WireReply> {
    const { status, headers } = reply;
    const good = status < 300 || status === 304;
    const refusal = good
      ? undefined
      : refusalOf(status, headers, await this.read(reply), this.server, this.credentials.fix);
    if (!refusal?.fromGateway) this.policy.reached();
    if (status !== 401 && status < 500) this.credentials.accepted(credential);
    if (refusal) throw refusal;
    return reply;
  }

  private observe({ headers }: WireReply): void {
    // The header is rounded down to a second, so only a greater difference is real.
    const offset = Date.parse(headers.date ?? "") + 500 - Date.now();
    if (!Number.isNaN(offset)) this.clockOffset = Math.abs(offset) > 2000 ? offset : 0;
    for (const text of parseWarnings(headers.warning ?? "")) {
      if (!this.warned.has(text) && !aboutDuplicates.test(text)) this.context.emit(warning(text));
      this.warned.add(text);
    }
  }

  private async read(reply: WireReply): Promise<string> {
    return String(
      await readBounded(chunksOf(reply), `the reply of ${this.server}`, limits.replyBytes),
    );
  }
}

/** The path that a redirect leads to. One to another host is not followed: it would get the login. */
function redirectOf({ status, headers }: WireReply, method: string, from: string) {
  const follows = method === "GET" ? [301, 302, 303, 307, 308] : [307, 308];
  const { location } = headers;
  if (!follows.includes(status) || !location || !URL.canParse(location, from)) return undefined;
  const { origin, pathname, search } = new URL(location, from);
  return origin === new URL(from).origin ? pathname + search : undefined;
}

async function* chunksOf({ headers, body }: WireReply): AsyncIterable<Buffer> {
  try {
    yield* headers["content-encoding"] === "gzip" ? pipeline(body, createGunzip(), () => {}) : body;
  } catch (cause) {
    throw new BrokenError(cause);
  }
}

function present(fields: Record<string, string | undefined> = {}): Record<string, string> {
  return Object.fromEntries(
    Object.entries(fields).filter((entry): entry is [string, string] => Boolean(entry[1])),
  );
}

/** An apply cannot send such duplicates. One that leaves them in place says so itself, and names the object. */
const aboutDuplicates =
  /^(.*)\.\w+\[\d+\]: (duplicate port definition with \1\.|hides previous definition)/;

/** The texts of a Warning header's entries with the code 299. */
export function parseWarnings(header: string): string[] {
  return [...header.matchAll(/(\d{3}) \S+ "((?:[^"\\]|\\.)*)"/g)]
    .filter(([, code]) => code === "299")
    .map(([, , text = ""]) => Buffer.from(text.replace(/\\(.)/g, "$1"), "latin1").toString());
}
