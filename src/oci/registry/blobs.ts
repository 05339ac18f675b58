import { mapConcurrently } from "../../base/concurrency.js";
import { UserError } from "../../base/errors.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";
import { digestOf } from "../digest.js";
import type { Descriptor } from "../manifest.js";
import type { Client } from "./client.js";
import { protocolError } from "./registry-error.js";
import { retrying } from "./retry.js";

const parallelTransfers = 4;

type Report = (bytes: number) => void;

/** Refuses blobs that could not all be held in memory, before any is fetched. */
export function checkTotalSize(blobs: readonly Pick<Descriptor, "size">[], name: string): void {
  if (blobs.reduce((sum, { size }) => sum + size, 0) <= limits.artifactBytes) return;
  const fix = "publish it again without its large files";
  throw limitError(`${name} is larger than`, formatBytes(limits.artifactBytes), fix);
}

/** Downloads blobs side by side. Each has been checked against its digest. */
export function getBlobs(client: Client, blobs: readonly Descriptor[]): Promise<Buffer[]> {
  checkTotalSize(blobs, client.url);
  return transferAll(client, "pulling", blobs, (blob, report) => getBlob(client, blob, report));
}

/** Uploads the blobs that the repository lacks. */
export async function putBlobs(client: Client, blobs: ReadonlyMap<string, Buffer>): Promise<void> {
  const items = [...blobs].map(([digest, bytes]) => ({ digest, bytes, size: bytes.length }));
  await transferAll(client, "pushing", items, ({ digest, bytes }, report) =>
    retrying(client.context, () => putBlob(client, digest, bytes, report)),
  );
}

async function transferAll<T extends { size: number }, R>(
  { url, context }: Client,
  verb: string,
  items: readonly T[],
  transfer: (item: T, report: Report) => Promise<R>,
): Promise<R[]> {
  if (items.length === 0) return [];
  const totalBytes = items.reduce((sum, { size }) => sum + size, 0);
  const state = { label: `${verb} ${url}`, bytes: 0, totalBytes, done: false };
  try {
    return await mapConcurrently(items, parallelTransfers, (item) => {
      let counted = 0;
      return transfer(item, (bytes) => {
        state.bytes += bytes - counted;
        counted = bytes;
        context.onTransfer?.({ ...state });
      });
    });
  } finally {
    context.onTransfer?.({ ...state, done: true });
  }
}

async function getBlob(client: Client, { digest, size }: Descriptor, report: Report) {
  const { session, context, url } = client;
  const content = Buffer.alloc(size);
  const mismatch = (found: string) =>
    new UserError({
      code: "OCI_DIGEST",
      message: `layer digest mismatch in ${url}: expected ${digest}, got ${found}`,
      fix: "run again; if it persists, the registry's copy is damaged and must be published anew",
    });
  let received = 0;
  const resume = async () => {
    if (received > 0 && received === size) return;
    const response = await session.request(
      {
        target: `${client.base}/blobs/${digest}`,
        headers: { range: received > 0 ? `bytes=${received}-` : undefined },
        action: `pull the layer ${digest} of ${url}`,
        expect: [200, 206],
      },
      context,
    );
    // A registry that does not know ranges starts again from the beginning.
    const [, start = 0] = /^bytes (\d+)-/.exec(response.headers["content-range"] ?? "") ?? [];
    received = Math.min(received, Number(start));
    for await (const chunk of response.chunks()) {
      if (received + chunk.length > size) throw mismatch(`more than its ${size} bytes`);
      received += chunk.copy(content, received);
      report(received);
    }
  };
  await retrying(context, resume, () => received);
  if (received < size) throw mismatch(`${received} of its ${size} bytes`);
  const found = digestOf(content);
  if (found !== digest) throw mismatch(found);
  return content;
}

/** One attempt. A retry starts a new upload, since a registry may keep half of a broken one. */
async function putBlob(client: Client, digest: string, body: Buffer, report: Report) {
  const { session, context, base } = client;
  const action = `push to ${client.url}`;
  const known = await session.request(
    // An account that may only write is refused the question.
    { method: "HEAD", target: `${base}/blobs/${digest}`, action, expect: [200, 403, 404] },
    context,
  );
  known.discard();
  if (known.status === 200) return report(body.length);

  const opened = await session.request(
    { method: "POST", target: `${base}/blobs/uploads/`, body: Buffer.of(), action, expect: [202] },
    context,
  );
  opened.discard();
  const { location } = opened.headers;
  if (!location) throw protocolError(client.repository.host, "opened an upload with no Location");
  const upload = session.transport.destination(opened.url, location, context.registryInsecure);
  const target = new URL(upload);
  // The query may be signed, so it is extended as text and never encoded again.
  target.search += `${target.search ? "&" : ""}digest=${encodeURIComponent(digest)}`;
  const headers = { "content-type": "application/octet-stream" };
  try {
    const put = { method: "PUT", target, headers, body, onSent: report, action, expect: [201] };
    (await session.request(put, context)).discard();
  } catch (error) {
    const cancel = { method: "DELETE", target: upload, action, expect: [204] };
    await session.request(cancel, context).then(
      (response) => response.discard(),
      () => undefined,
    );
    throw error;
  }
}
