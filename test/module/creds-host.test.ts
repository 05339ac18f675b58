import { expect, test } from "vitest";
import { urlsForCreds } from "../../src/module/creds-host.js";
import { layerOf } from "../support/registry-archives.js";
import { mockRegistry } from "../support/registry-mock.js";
import { tinyModule } from "../support/registry.js";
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

test("a bundle shows --creds to its private registry only, and when pinned builds offline", async () => {
  const mocks = [await mockRegistry({ tokens: true }), await mockRegistry(closed)];
  const annotations = { "org.opencontainers.image.version": "1.0.0" };
  const instances = mocks.map(({ url, publish }, index) => {
    const digest = publish("1.0.0", [layerOf(tinyModule(`from ${index}`, "."))], { annotations });
    return [
      `app${index}`,
      { namespace: "ns", module: { url, version: "1.0.0", digest }, values: {} },
    ];
  });
  const bundle = { apiVersion: "v1alpha1", name: "b", instances: Object.fromEntries(instances) };
  const shell = await sandbox({ files: { "bundle.json": JSON.stringify({ bundle }) } });
  const built = await shell.output("bundle build -f bundle.json --creds a:b");
  expect(built).toMatch(/from 0.*from 1/s);
  const attribute = '"version": "1.0.0" @timoni(update:semver:1.x)';
  const pinned = shell.read("bundle.json").replaceAll('"version":"1.0.0"', attribute);
  shell.write({ "bundle.cue": pinned });
  expect(await shell.run("bundle update -f bundle.cue --creds a:b")).toContain("up to date");
  expect(mocks.map((mock) => mock.requests.some((r) => r.path.includes("/tags/")))).toEqual([
    true,
    true,
  ]);
  const sawLogin = ({ requests }) =>
    requests.some((r) => r.headers.authorization?.includes("Basic"));
  expect(mocks.map(sawLogin)).toEqual([false, true]);

  for (const mock of mocks) await mock.stop();
  expect(await shell.output("bundle build -f bundle.json --creds a:b")).toBe(built);
});
