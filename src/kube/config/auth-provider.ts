import { type Context, warning } from "../../base/context.js";
import { errorMessage, UserError } from "../../base/errors.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { readTextFile } from "../../base/fs/text-file.js";
import { type HttpRequest, httpRequest } from "../../base/net/http.js";
import { numberAt, parseReply, textAt } from "../api/fields.js";
import { parseKubeconfig, type Section } from "./kubeconfig-file.js";

interface Tokens {
  "id-token": string;
  "refresh-token": string;
}

const replacements = new Map([
  ["gcp", "use gke-gcloud-auth-plugin as an exec plugin"],
  ["azure", "use kubelogin as an exec plugin"],
]);

/** A token is renewed this long before it ends, so that it is still good on arrival. */
const margin = 10_000;

/** The `oidc` auth-provider: its ID token, renewed through the issuer when it has run out. */
export function authProvider(provider: Section, context: Context) {
  const name = provider.text("name");
  const config = provider.child("config");
  if (name !== "oidc" || !config) {
    const message =
      name === "oidc"
        ? "the oidc auth-provider has no config"
        : `the auth-provider "${name}" is not supported`;
    throw provider.error("name", message, replacements.get(name));
  }
  let tokens: Tokens = {
    "id-token": config.text("id-token"),
    "refresh-token": config.text("refresh-token"),
  };
  return async (refused: boolean) => {
    const ended = !tokens["id-token"] || (expiryOf(tokens["id-token"]) ?? Infinity) <= Date.now();
    if ((ended || refused) && tokens["refresh-token"]) {
      const previous = tokens;
      tokens = await refresh(config, previous["refresh-token"], context);
      await save(config, previous, tokens, context);
    } else if (ended) {
      throw config.error(
        "id-token",
        "the id-token is missing or has expired, and there is no refresh-token",
        "sign in again",
      );
    }
    return { token: tokens["id-token"], expires: expiryOf(tokens["id-token"]) };
  };
}

function expiryOf(jwt: string): number | undefined {
  const claims = parseReply(Buffer.from(jwt.split(".")[1] ?? "", "base64url").toString());
  const seconds = numberAt(claims, "exp");
  return seconds === undefined ? undefined : seconds * 1000 - margin;
}

async function refresh(config: Section, refreshToken: string, context: Context): Promise<Tokens> {
  const issuer = config.text("idp-issuer-url").replace(/\/$/, "");
  const refuse = (reason: string) => {
    const message = `cannot renew the id-token at ${issuer}: ${reason}`;
    return new UserError({
      code: "KUBE_CREDENTIALS",
      at: config.place("idp-issuer-url"),
      message,
      fix: "sign in again",
    });
  };
  const caFile = config.file("idp-certificate-authority");
  const ca =
    Buffer.from(config.text("idp-certificate-authority-data"), "base64").toString() ||
    (caFile && (await readTextFile(caFile, context.cwd)));
  const tls = { ca, settings: { ca: "the kubeconfig's idp-certificate-authority" } };
  const ask = async (address: string, request: Partial<HttpRequest> = {}) => {
    if (!URL.canParse(address) || !/^https?:/.test(address))
      throw refuse("it names no token endpoint");
    const response = await httpRequest({ ...request, url: new URL(address), tls }, context);
    return { status: response.status, body: parseReply(await response.text()) };
  };

  const endpoint = textAt(
    (await ask(`${issuer}/.well-known/openid-configuration`)).body,
    "token_endpoint",
  );
  const [id, secret] = [config.text("client-id"), config.text("client-secret")];
  const post = (fields: Record<string, string>, authorization?: string) =>
    ask(endpoint, {
      method: "POST",
      headers: { "content-type": "application/x-www-form-urlencoded", authorization },
      body: String(
        new URLSearchParams({
          grant_type: "refresh_token",
          refresh_token: refreshToken,
          ...fields,
        }),
      ),
    });
  // RFC 6749 prefers the client's secret in a header; some issuers take it only in the form.
  const basic = `Basic ${btoa([id, secret].map(encodeURIComponent).join(":"))}`;
  let reply = secret ? await post({}, basic) : await post({ client_id: id });
  if (secret && reply.status !== 200) reply = await post({ client_id: id, client_secret: secret });
  const idToken = textAt(reply.body, "id_token");
  if (!idToken)
    throw refuse(textAt(reply.body, "error") || `HTTP ${reply.status} without an id_token`);
  return {
    "id-token": idToken,
    "refresh-token": textAt(reply.body, "refresh_token") || refreshToken,
  };
}

/** An issuer may honour a refresh token only once, so the new one has to reach the kubeconfig. */
async function save(config: Section, previous: Tokens, tokens: Tokens, context: Context) {
  const { path } = config.source;
  try {
    const text = await readTextFile(path, context.cwd);
    const { document } = parseKubeconfig(text, path).source;
    if (document.getIn([...config.keys, "refresh-token"]) !== previous["refresh-token"]) {
      throw new Error("it has changed");
    }
    for (const [key, value] of Object.entries(tokens)) document.setIn([...config.keys, key], value);
    const json = text.trimStart().startsWith("{");
    await replaceFile(
      path,
      context.cwd,
      json ? `${JSON.stringify(document, undefined, 2)}\n` : document.toString({ lineWidth: 0 }),
    );
  } catch (error) {
    const message = `cannot save the renewed tokens in ${path}: ${errorMessage(error)}`;
    context.emit(warning(message, { fix: "you may have to sign in again for the next run" }));
  }
}
