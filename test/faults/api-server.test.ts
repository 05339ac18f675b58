// These faults would disturb other tests, so they happen to a control plane of their own.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startControlPlane } from "../../scripts/bed/control-plane.mjs";
import { instanceShell } from "../cli/commands/support.js";
import { until, writeKubeconfig } from "../support/bed/index.js";
import { configMap, widgetDefinition } from "../support/bed/manifests.js";

let plane;
beforeAll(async () => void (plane = await startControlPlane({ controllers: false })));
afterAll(() => plane?.stop());

async function withWidgets() {
  const shell = await instanceShell({ plane });
  const definition = widgetDefinition();
  const { group } = definition.spec;
  await shell.bed.apply(definition);
  await until(async () => (await shell.bed.api.send("GET", `/apis/${group}/v1`)).status === 200);
  const widget = (name: string) => ({
    apiVersion: `${group}/v1`,
    kind: "Widget",
    metadata: { name, namespace: shell.ns },
  });
  const names = async (apiVersion: string, kind: string) =>
    (await shell.bed.list(apiVersion, kind)).map(({ metadata }) => metadata.name);
  return { ...shell, group, widget, names };
}

test("an apply outlasts a restart while it writes, and another while it waits", async () => {
  const { bed, ns, group, widget, applying, exec, names } = await withWidgets();
  const line = applying(
    { first: [widget("w")], second: [configMap(ns, "a")] },
    { phased: [group] },
  );
  const proxy = await bed.proxy();
  let log = "";
  let restarted;
  proxy.intercept = async ({ method, path, query }) => {
    if (restarted || method !== "PATCH" || !path.endsWith("/widgets/w") || query.dryRun) return;
    const seen = proxy.requests.length;
    await new Promise<void>((down) => {
      restarted = plane.restartApiServer(() => (down(), until(() => proxy.requests.length > seen)));
    });
  };
  const apply = exec(line, { env: proxy.env, onLog: (text) => (log += text) });
  await until(() => log.includes("waiting for 1 resource"), { timeout: 100_000 });
  await restarted;
  await plane.restartApiServer(async () => {});
  await until(() => bed.setStatus(widget("w"), { phase: "Up" }).catch(() => undefined));
  expect(await apply).toMatchObject({ code: 0 });
  expect(await names("v1", "ConfigMap")).toEqual(["a"]);
  expect((await exec(`${line} --diff`)).code).toBe(0);
}, 300_000);

test("a token that expires in mid-run is renewed, or else the next run converges", async () => {
  const { bed, ns, applying, exec, write, dir, names } = await withWidgets();
  const [early, proxy] = [await bed.limitedUser(), await bed.proxy()];
  const sets = (...all) => Object.fromEntries(all.map((name) => [name, [configMap(ns, name)]]));
  const expireAt = (name: string) => {
    let expired = false;
    proxy.intercept = ({ method, path, query, headers }) => {
      expired ||= method === "PATCH" && path.endsWith(`/configmaps/${name}`) && !query.dryRun;
      if (expired) write({ token: bed.token });
      return expired && headers.authorization.endsWith(early.token) ? { status: 401 } : undefined;
    };
  };

  write({ token: early.token });
  expireAt("b");
  const user = { tokenFile: `${dir}/token` };
  const KUBECONFIG = writeKubeconfig({ bed: { ...proxy, token: undefined, user } });
  expect(await exec(applying(sets("a", "b")), { env: { KUBECONFIG } })).toMatchObject({ code: 0 });
  expect(proxy.requests.at(-1).headers.authorization).toBe(`Bearer ${bed.token}`);

  expireAt("d");
  const fixed = { KUBECONFIG: writeKubeconfig({ bed: { ...proxy, token: early.token } }) };
  const failed = await exec(applying(sets("c", "d")), { env: fixed });
  expect([failed.code, failed.stderr]).toEqual([1, expect.stringContaining("sign in again")]);
  expect(await names("v1", "ConfigMap")).toEqual(["a", "b", "c"]);
  expect(await exec(applying(sets("d")))).toMatchObject({ code: 0 });
  expect(await names("v1", "ConfigMap")).toEqual(["d"]);
});

test("an aggregated API that is down loses no object to a prune or a delete", async () => {
  const { bed, ns, group, widget, applying, exec, output, names } = await withWidgets();
  const path = `/apis/apiregistration.k8s.io/v1/apiservices/v1.${group}`;
  const answers = (status: number) =>
    until(async () => (await bed.api.send("GET", `/apis/${group}/v1`)).status === status);
  // For a while, the group is routed to a Service that does not exist.
  const during = async (line: string) => {
    const automatic = "kube-aggregator.kubernetes.io/automanaged";
    const service = { namespace: ns, name: "absent" };
    await bed.api.patch(path, { metadata: { labels: { [automatic]: null } }, spec: { service } });
    await answers(503);
    const result = await exec(line);
    await bed.api.patch(path, { spec: { service: null } });
    await answers(200);
    return result;
  };

  const quick = (line: string) => `${line} --wait=false`;
  await output(quick(applying([configMap(ns, "a"), widget("v"), widget("w")])));
  const kept = { code: 1, stderr: expect.stringMatching(new RegExp(`${group}|Widget`)) };
  expect(await during(quick(applying([configMap(ns, "a")])))).toMatchObject(kept);
  await output(quick(applying([configMap(ns, "a"), widget("w")])));
  expect(await names(`${group}/v1`, "Widget")).toEqual(["w"]);

  expect(await during("delete app")).toMatchObject(kept);
  await output("delete app");
  expect(await names(`${group}/v1`, "Widget")).toEqual([]);
  expect(await names("v1", "Secret")).toEqual([]);
});
