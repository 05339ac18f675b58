import fc from "fast-check";
import { expect, test } from "vitest";
import { nextLink } from "../../../src/oci/registry/tags.js";
import { mockRegistry } from "../../support/registry-mock.js";
import { sandbox } from "../../support/sandbox.js";

async function setUp(count, options = {}) {
  const [mock, shell] = [await mockRegistry(options), await sandbox()];
  for (let patch = 0; patch < count; patch++) mock.publish(`1.0.${patch}`, []);
  const list = (flags = "") => shell.exec(`mod list ${mock.url} --limit 0 -o json ${flags}`);
  return { mock, list };
}

test("follows Link through every page, all on one token", async () => {
  const { mock, list } = await setUp(25, { tokens: true, pageSize: 10 });
  const versions = JSON.parse((await list()).stdout).map(({ version }) => version);
  expect(versions).toEqual(Array.from({ length: 25 }, (_, index) => `1.0.${24 - index}`));
  expect(mock.requests).toHaveLength(2 + 3 + 25);
});

test.each([
  ["has no Link", 1001, (request) => request],
  ["ignores last", 1000, (request) => ({ ...request, url: new URL("x:?n=1000") })],
])("a full page that %s is continued", async (_name, count, change) => {
  const { mock, list } = await setUp(count);
  mock.intercept = (request) => ({ body: mock.answer(change(request)).body });
  expect(JSON.parse((await list("--with-digest=false")).stdout)).toHaveLength(count);
  expect(mock.requests).toHaveLength(2);
});

test.each([
  [{ body: { tags: null } }, "[stdout] []"],
  [{ body: "<html>" }, "sent no list of tags"],
  [{ body: { tags: [] }, headers: { link: '<?a>; rel="next"' } }, "pages tags in a loop"],
])("the reply %j gives %s", async (reply, outcome) => {
  const { mock, list } = await setUp(0);
  mock.intercept = () => reply;
  expect((await list()).transcript).toContain(outcome);
});

test("a latest that points at nothing is left out, but a version that does fails", async () => {
  const { mock, list } = await setUp(1);
  mock.publish("latest", []);
  mock.intercept = ({ path }) => (path.endsWith("/latest") ? { status: 404 } : undefined);
  expect(JSON.parse((await list()).stdout)).toMatchObject([{ version: "1.0.0" }]);
  mock.intercept = ({ path }) => (path.endsWith("/1.0.0") ? { status: 404 } : undefined);
  expect((await list()).code).toBe(1);
});

test("finds the next link among others", () => {
  const others = fc.array(fc.constantFrom("<a>; rel=prev", '<b,c>; rel="last"; title="next"'));
  const rel = fc.constantFrom('rel="next"', "REL=next", 'type="x"; rel="first next"');
  fc.assert(
    fc.property(others, fc.webUrl(), rel, others, (before, url, next, after) => {
      expect(nextLink([...before, `<${url}>; ${next}`, ...after].join(", "))).toBe(url);
    }),
  );
});

test("takes a link that names no relation, and never one that names another", () => {
  expect([nextLink("<a>; rel=prev, <b>"), nextLink("<a>; rel=prev")]).toEqual(["b", undefined]);
});
