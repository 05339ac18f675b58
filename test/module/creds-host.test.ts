import { expect, test } from "vitest";
import { urlsForCreds } from "../../src/module/creds-host.js";
import { mockRegistry } from "../support/registry-mock.js";
import { sandbox, testContext } from "../support/sandbox.js";

const closed = { tokens: true, login: "a:b" };
const choose = async (...urls) => {
  const context = testContext({ env: (await sandbox()).env });
  return [
    ...(await urlsForCreds(
      urls.map((url) => ({ url })),
      context,
    )),
  ];
};

test("one registry gets --creds without being asked", async () => {
  const { url, requests } = await mockRegistry();
  expect(await choose(url, `${url}2`, "./local")).toEqual([url, `${url}2`]);
  expect(requests).toEqual([]);
});

test("among several, only the one that refuses strangers does", async () => {
  const [open, own] = [await mockRegistry({ tokens: true }), await mockRegistry(closed)];
  expect(await choose(open.url, own.url)).toEqual([own.url]);
  await expect(choose(own.url, (await mockRegistry(closed)).url)).rejects.toThrow(
    /--creds is for one registry, but .* and .* each need a login/,
  );
});
