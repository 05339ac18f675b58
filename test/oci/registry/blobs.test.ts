import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { layerOf } from "../../support/registry-archives.js";
import { mockRegistry, refusal } from "../../support/registry-mock.js";
import { treeOf } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const text = randomBytes(3000).toString("base64");
const layer = layerOf({ a: text });

async function setUp(onBlob, layers = [layer]) {
  const [mock, shell] = [await mockRegistry(), await sandbox()];
  mock.publish("latest", layers);
  mock.intercept = (request) =>
    request.path.includes("/blobs/") ? onBlob(request, mock) : undefined;
  return { mock, shell, pull: (run) => shell.exec(`artifact pull ${mock.url}`, run) };
}

test("a download that keeps breaking resumes where it stopped", async () => {
  const { mock, shell, pull } = await setUp((r, m) => ({ ...m.answer(r), cutAfter: 600 }));
  expect((await pull()).code).toBe(0);
  expect(shell.read("a")).toBe(text);
  const ranges = mock.requests.map(({ headers }) => headers.range).filter(Boolean);
  expect(ranges).toEqual([600, 1200, 1800, 2400, 3000].map((start) => `bytes=${start}-`));
});

test("it starts again if the registry knows no ranges", async () => {
  const { shell, pull } = await setUp(({ headers }) => ({
    body: layer,
    cutAfter: headers.range ? undefined : 600,
  }));
  expect((await pull()).code).toBe(0);
  expect(shell.read("a")).toBe(text);
});

test("layers are fetched side by side", async () => {
  const waiting = [];
  const whenBothAsk = () =>
    new Promise((resolve) => waiting.push(resolve) === 2 && waiting.forEach((go) => go()));
  const { pull } = await setUp(whenBothAsk, [layer, layerOf({ b: "2" })]);
  expect((await pull()).code).toBe(0);
});

test.each([
  ["other bytes", Buffer.alloc(layer.length), "got sha256:"],
  ["fewer bytes", layer.subarray(0, 10), "got 10 of its"],
  ["more bytes", Buffer.concat([layer, layer]), "got more than its"],
])("%s in one layer mean that no layer is written", async (_name, body, found) => {
  const { shell, pull } = await setUp(
    (request, mock) => (mock.answer(request).body.equals(layer) ? { body } : undefined),
    [layerOf({ first: "1" }), layer],
  );
  const { stderr } = await pull();
  expect(stderr).toMatch(/^layer digest mismatch in oci:/);
  expect(stderr).toContain(found);
  expect(treeOf(shell.dir)).toEqual({});
});

test("a terminal shows a progress bar, and a log does not", async () => {
  const { pull } = await setUp(() => undefined);
  expect((await pull({ terminal: true })).stderr).toMatch(/pulling oci:.* \[={20}\] 3.\d KiB of 3/);
  expect((await pull()).stderr).toBe("extracted: .\n");
});

test("a broken upload is cancelled and begun anew", async () => {
  let failures = 1;
  const { mock, shell } = await setUp(({ method }) =>
    method === "PUT" && failures-- > 0 ? refusal(502, "UNKNOWN") : undefined,
  );
  await shell.output(`artifact push ${mock.url} -t 1`);
  const methods = mock.requests.map(({ method }) => method);
  expect(methods.filter((method) => method === "POST")).toHaveLength(3);
  expect(methods).toContain("DELETE");
});

test("pushing the same again writes nothing, as immutable tags require", async () => {
  const { mock, shell } = await setUp(() => undefined);
  await shell.output(`artifact push ${mock.url} -t 1`);
  mock.drain();
  await shell.output(`artifact push ${mock.url} -t 1`);
  expect(mock.drain()).toEqual(["HEAD /v2/web/manifests/1"]);
});
