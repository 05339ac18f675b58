import { Agent, request } from "node:https";
import { text } from "node:stream/consumers";

/** A bare client that shares no code with the product, so that it can check the product's work. */
export function createApi({ server, ca, token }) {
  const agent = new Agent({ ca, keepAlive: true, timeout: 30_000 });
  const open = (method, path, { body, type = "application/json", signal } = {}) =>
    new Promise((resolve, reject) => {
      const payload = typeof body === "object" ? JSON.stringify(body) : (body ?? "");
      const headers = {
        authorization: `Bearer ${token}`,
        "content-type": type,
        "content-length": Buffer.byteLength(payload),
      };
      request(server + path, { method, headers, agent, signal }, resolve)
        .on("error", reject)
        .end(payload);
    });

  /** Resolves to `{ status, text, body }`, whatever the status. */
  const send = async (method, path, options) => {
    const response = await open(method, path, options);
    const reply = await text(response);
    const json = response.headers["content-type"]?.includes("json");
    return { status: response.statusCode, text: reply, body: json ? JSON.parse(reply) : reply };
  };

  const expectSuccess = async (method, path, options) => {
    const { status, body } = await send(method, path, options);
    if (status === 404 && (method === "GET" || method === "DELETE")) return undefined;
    if (status >= 300) throw new Error(`${method} ${path}: ${status} ${body.message ?? body}`);
    return body;
  };

  return {
    open,
    send,
    /** Undefined for 404. */
    get: (path) => expectSuccess("GET", path),
    post: (path, body) => expectSuccess("POST", path, { body }),
    put: (path, body) => expectSuccess("PUT", path, { body }),
    /** A merge patch, unless another content type is given. */
    patch: (path, body, type = "application/merge-patch+json") =>
      expectSuccess("PATCH", path, { body, type }),
    delete: (path, body) => expectSuccess("DELETE", path, { body }),
    close: () => agent.destroy(),
  };
}

/** A kubeconfig, as JSON, with a context for each entry. The first is the current one. */
export function kubeconfigText(contexts) {
  const entries = Object.entries(contexts);
  const config = {
    apiVersion: "v1",
    kind: "Config",
    "current-context": entries[0][0],
    clusters: entries.map(([name, { server, ca, cluster }]) => ({
      name,
      cluster: { server, "certificate-authority-data": btoa(ca), ...cluster },
    })),
    users: entries.map(([name, { token, user }]) => ({ name, user: user ?? { token } })),
    contexts: entries.map(([name, { namespace }]) => ({
      name,
      context: { cluster: name, user: name, namespace },
    })),
  };
  return `${JSON.stringify(config, undefined, 2)}\n`;
}
