import { dig } from "../../base/data/json.js";
import { limitError, limits } from "../../base/limits.js";
import { isTag } from "../reference.js";
import type { Client } from "./client.js";
import { protocolError } from "./registry-error.js";
import { retrying } from "./retry.js";
import { parseLoosely } from "./server-text.js";

/** The most that Amazon ECR accepts. */
const pageSize = 1000;

/** The target of `rel="next"` in a `Link` header (RFC 8288). Go's client also takes one with no `rel`. */
export function nextLink(header: string): string | undefined {
  const links = [...header.matchAll(/<([^<>]*)>([^<]*)/g)];
  const next = links.find(([, , params = ""]) => /;\s*rel\s*=\s*("[^";]*\b)?next\b/i.test(params));
  return (next ?? links.find(([, , params = ""]) => !/;\s*rel\s*=/i.test(params)))?.[1];
}

/** All of a repository's tags, in the registry's order. */
export async function listTags(client: Client): Promise<string[]> {
  const { session, context, repository } = client;
  const first = `${client.base}/tags/list?n=${pageSize}`;
  const action = `list ${client.url}`;
  const tags = new Set<string>();
  const visited = new Set<string>();
  let next: string | URL | undefined = first;
  while (next !== undefined) {
    const target: string | URL = next;
    if (visited.has(String(target))) throw protocolError(repository.host, "pages tags in a loop");
    visited.add(String(target));
    const { response, text } = await retrying(context, async () => {
      const response = await session.request({ target, action, expect: [200] }, context);
      return { response, text: await response.text(limits.fileBytes) };
    });
    const page = parsePage(text, repository.host);
    const before = tags.size;
    for (const tag of page) tags.add(tag);
    if (tags.size > limits.tags) {
      throw limitError(`${client.url} has more tags than`, String(limits.tags));
    }
    const link = nextLink(String(response.headers.link ?? ""));
    // Older registries page without a Link, and some ignore `last` and repeat themselves.
    const full = page.length === pageSize && tags.size > before;
    if (link) next = session.transport.destination(response.url, link, context.registryInsecure);
    else next = full ? `${first}&last=${page.at(-1)}` : undefined;
  }
  return [...tags];
}

function parsePage(text: string, host: string): string[] {
  const json = parseLoosely(text);
  const tags = json && (dig(json, "tags") ?? []);
  if (!Array.isArray(tags)) throw protocolError(host, "sent no list of tags");
  return tags.filter((tag): tag is string => typeof tag === "string" && isTag(tag));
}
