import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseWarnings } from "../../../src/kube/api/client.js";
import { testCluster } from "../../support/bed/index.js";
import { failure, go, open } from "../support.js";

test("warnings are read back from their quoted form", () => {
  fc.assert(
    fc.property(fc.array(fc.string({ unit: "grapheme" })), (texts) => {
      const entries = texts.map((text) => `299 - "${text.replace(/["\\]/g, "\\$&")}"`);
      const header = Buffer.from(['110 cache "stale"', ...entries].join(", ")).toString("latin1");
      expect(parseWarnings(header)).toEqual(texts);
    }),
  );
});

test("a reply is measured after it is decompressed", async () => {
  const body = Buffer.concat(Array(257).fill(gzipSync(Buffer.alloc(1024 * 1024, " "))));
  const intercept = () => ({ status: 200, headers: { "content-encoding": "gzip" }, body });
  const cluster = await open(await (await testCluster({ create: false })).proxy({ intercept }));
  expect((await failure(cluster.version(go))).message).toBe(
    `the reply of ${cluster.server} is larger than the limit of 256 MiB`,
  );
});

test("the time is the server's, whatever this machine's clock says", async () => {
  const date = "Tue, 01 Jan 2002 00:00:00 GMT";
  const intercept = () => ({
    status: 200,
    headers: { date },
    body: { gitVersion: "v1.30.2-eks-1" },
  });
  const cluster = await open(await (await testCluster({ create: false })).proxy({ intercept }));
  expect(await cluster.version(go)).toBe("1.30.2-eks-1");
  expect(new Date(cluster.now()).getUTCFullYear()).toBe(2002);
});
