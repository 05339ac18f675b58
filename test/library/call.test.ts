import { existsSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { apply, build, status } from "../../src/index.js";
import { call } from "../../src/library/call.js";
import { instanceRules } from "../../src/library/check-options.js";
import { configMap, deployment } from "../support/bed/manifests.js";
import { serve } from "../support/registry-server.js";
import { smallModule } from "../support/small-module.js";
import { configOf, failureOf, program, programOnBed } from "./support.js";

const settings = { name: "app", module: "./settings" };

test("calls that run at once keep their own directories and environments", async () => {
  const programs = await Promise.all(
    ["one", "two", "three"].map((word) =>
      program({
        files: { "own.yaml": `values: {note: ${word}}` },
        env: { TIMONI_APP_VALUES_GREETING: word },
      }),
    ),
  );
  const built = await Promise.all(
    programs.map(({ here }) => build({ ...here, ...settings, values: "own.yaml" })),
  );
  const words = built.map(configOf).map(({ note, greeting }) => `${note} ${greeting}`);
  expect(words).toEqual(["one one", "two two", "three three"]);
});

test("an endless evaluation holds up no other call, and an abort ends it", async () => {
  const config = `size: "\\(len([for a in _n for b in _n for c in _n for d in _n if a < 0 {a}]))"
    _n: [${Array.from({ length: 1000 }, (_, index) => index)}]`;
  const { here } = await program({ files: smallModule("endless", { config }) });
  const controller = new AbortController();
  const { signal } = controller;
  const endless = failureOf(build({ ...here, name: "app", module: "endless", signal }));
  expect(configOf(await build({ ...here, ...settings })).greeting).toBe("hello");
  controller.abort("enough");
  expect(await endless).toMatchObject({ code: "INTERRUPTED", cause: "enough" });
});

test("a signal that has aborted already lets nothing start", async () => {
  const { app, bed, events } = await programOnBed();
  const error = await failureOf(apply({ ...app(), signal: AbortSignal.abort() }));
  expect(error).toMatchObject({ code: "INTERRUPTED", result: undefined });
  expect([events, await bed.list("v1", "Secret")]).toEqual([[], []]);
});

test.each(["abort", "throw"])("%s in mid-run is recorded, and frees the lock", async (how) => {
  const { app, namespace, here } = await programOnBed();
  const controller = new AbortController();
  const reason = new Error("stop here");
  const onEvent = ({ type }) => {
    if (type !== "waiting") return;
    if (how === "throw") throw reason;
    controller.abort(reason);
  };
  const stuck = app(deployment(namespace, "web", { outcome: "pending" }));
  const error = await failureOf(apply({ ...stuck, onEvent, signal: controller.signal }));
  expect(error).toMatchObject({ code: "INTERRUPTED", cause: reason });
  expect(error.result).toMatchObject({ outcome: "interrupted", objects: [{ action: "created" }] });
  expect(await status({ ...here, name: "app" })).toMatchObject({ status: "interrupted" });
  expect(await apply(app(configMap(namespace, "a")))).toMatchObject({ outcome: "succeeded" });
});

test("a handler that throws too late to stop the call still fails it", async () => {
  const run = async (_, { emit }) => {
    emit({ type: "notice", level: "info", message: "last" });
    return { outcome: "succeeded" };
  };
  const onEvent = () => {
    throw new Error("from the handler");
  };
  const error = await failureOf(
    call({ rules: instanceRules, takes: {}, run }, { onEvent }, process),
  );
  expect(error.message).toBe("interrupted, because onEvent threw: from the handler");
  expect(error.result).toEqual({ outcome: "succeeded" });
});

test("a handler cannot change the result", async () => {
  const { app, namespace } = await programOnBed();
  const onEvent = (event) => event.type === "change" && (event.object.action = "deleted");
  const { objects } = await apply({ ...app(configMap(namespace, "a")), onEvent });
  expect(objects).toMatchObject([{ action: "created" }]);
});

test("what is opened after a call has failed is closed at once", async () => {
  let late;
  const run = async (_, { scope }) => {
    late = scope;
    throw new TypeError("a bug");
  };
  const error = await failureOf(call({ rules: instanceRules, takes: {}, run }, {}, process));
  expect(error).toMatchObject({ code: "INTERNAL", cause: { name: "TypeError" } });
  const closed = [];
  late.defer(() => closed.push("connection"));
  expect(closed).toEqual(["connection"]);
});

test("a secret that a message masks is nowhere in the error", async () => {
  const replies = new Map([
    ["/v1/sys/internal/ui/mounts/kv/app", { body: { data: { path: "kv/", type: "kv" } } }],
    ["/v1/kv/app", { body: { data: { host: "HUNTER2" } } }],
  ]);
  const vault = await serve(
    ({ path }) => replies.get(path) ?? { status: 404, body: { errors: [] } },
  );
  const { here } = await program({ env: { VAULT_TOKEN: "token" } });
  const values = `vault+http://${vault.host}/kv/app`;
  const error = await failureOf(build({ ...here, ...settings, values }));
  expect(error.code).toBe("INVALID_VALUES");
  expect(inspect(error, { depth: null, showHidden: true })).not.toContain("HUNTER2");
});

test("the cache is where cacheDir says, or nowhere", async () => {
  const { here, shell } = await program();
  await build({ ...here, ...settings, cacheDir: false });
  await build({ ...here, ...settings, cacheDir: "mine" });
  const places = [join(shell.dir, "mine"), join(shell.home, ".timoni")];
  expect(places.map((place) => existsSync(place))).toEqual([true, false]);
});
