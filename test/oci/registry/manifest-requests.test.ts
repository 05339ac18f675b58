import { expect, test } from "vitest";
import { mockRegistry } from "../../support/registry-mock.js";
import { digestFrom } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

test.each([
  ["has no HEAD", { status: 405 }],
  ["sends no digest", {}],
  ["uses another algorithm", { headers: { "docker-content-digest": "sha512:ab" } }],
])("the digest is computed for a registry that %s", async (_name, reply) => {
  const mock = await mockRegistry();
  const digest = mock.publish("latest", []);
  mock.intercept = ({ method }) => (method === "HEAD" ? reply : undefined);
  expect(await digestFrom(await sandbox(), `artifact digest ${mock.url}`)).toBe(digest);
});

const asIndex = { "content-type": "application/vnd.oci.image.index.v1+json; charset=utf-8" };

test.each([
  ["@", (body) => ({ body: `${body} ` }), "with a manifest whose digest is sha256:"],
  [":", (body) => ({ body, headers: asIndex }), "but it is application/vnd.oci.image.manifest"],
  [":", () => ({ body: "<html>" }), "sent no manifest for"],
  [":", () => ({ body: " ".repeat(5_000_000) }), "is larger than the limit of 4 MiB"],
])("a false manifest is refused", async (by, reply, message) => {
  const mock = await mockRegistry();
  const digest = mock.publish("latest", []);
  mock.intercept = () => reply(mock.manifests.get(digest));
  const url = by === "@" ? `${mock.url}@${digest}` : mock.url;
  expect(await (await sandbox()).run(`artifact pull ${url}`)).toContain(message);
});

test("a registry that changes a pushed manifest fails the push", async () => {
  const mock = await mockRegistry();
  mock.intercept = (request) =>
    request.path.includes("/manifests/")
      ? mock.answer({ ...request, body: Buffer.from(`${request.body} `) })
      : undefined;
  const transcript = await (await sandbox()).run(`artifact push ${mock.url} -t 1`);
  expect(transcript).toMatch(/stored oci:.* as sha256:\w+, not sha256:.*\[exit 1\]/s);
});
