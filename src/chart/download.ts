import { unescape } from "node:querystring";
import { UserError } from "../base/errors.js";
import { httpRequest, type TlsOptions } from "../base/net/http.js";
import { withTimeout } from "../base/time.js";
import type { RenderContext } from "../engine/context.js";

/** How to reach one server. None of it goes to another, whatever a redirect says. */
export interface ServerAccess {
  origin: string;
  /** The user has asked that it also go to the server that an index names for an archive. */
  passed?: boolean;
  authorization?: string;
  tls?: TlsOptions;
}

const mostRedirects = 10;

/** An address without its login and its query, either of which may hold a secret. */
export function shownAddress(url: URL): string {
  return `${url.origin}${url.pathname}`;
}

export function parseAddress(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  const message = `${text.replace(/\/\/.*@/, "//").replace(/\?.*/, "")} is not an HTTP address`;
  throw new UserError({ code: "DOWNLOAD", message, fix: "check the address" });
}

/** `USER:PASSWORD`, or a bearer token, as a header. */
export function authorizationOf(creds: string | undefined, { scope }: RenderContext) {
  if (!creds) return undefined;
  for (const text of [creds, creds.slice(creds.indexOf(":") + 1)]) scope.secrets.add(text);
  return creds.includes(":") ? `Basic ${Buffer.from(creds).toString("base64")}` : `Bearer ${creds}`;
}

export function credsIn({ username, password }: URL): string | undefined {
  return username || password ? unescape(`${username}:${password}`) : undefined;
}

export function download(
  first: URL,
  { access, limit }: { access: ServerAccess; limit: number },
  context: RenderContext,
): Promise<Buffer> {
  const name = shownAddress(first);
  const fail = (cause: string, fix = "check the address") =>
    new UserError({ code: "DOWNLOAD", message: `cannot download ${name}: ${cause}`, fix });
  const timing = { signal: context.signal, ms: context.timeout, doing: `downloading ${name}` };
  const origins = [access.origin, access.origin.replace("http:", "https:")];
  if (access.passed) origins.push(first.origin);
  return withTimeout(timing, async (signal) => {
    for (let url = first, hops = 0; hops <= mostRedirects; hops++) {
      const { authorization, tls } = origins.includes(url.origin) ? access : ({} as ServerAccess);
      const request = { url, tls, headers: { authorization } };
      const response = await httpRequest(request, { env: context.env, signal });
      const { status, headers } = response;
      if (status === 200) return response.bytes(limit);
      response.discard();
      if (status === 401 || status === 403) {
        const fix =
          access.authorization && hops === 0
            ? `if ${url.host} may see the login of ${access.origin}, pass --pass-credentials`
            : 'pass --creds, or add a login for a chart repository with "helm repo add"';
        throw fail(`${url.host} answered ${status}`, authorization ? "check the login" : fix);
      }
      if (status < 300 || status > 308 || !headers.location)
        throw fail(`the server answered ${status}`);
      const next = parseAddress(headers.location, url);
      if (url.protocol === "https:" && next.protocol !== "https:") {
        throw fail("it redirects away from HTTPS", "download it yourself, and pass the file");
      }
      url = next;
    }
    throw fail(`it redirects more than ${mostRedirects} times`);
  });
}
