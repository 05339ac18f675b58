import { join } from "node:path";
import { expect, test } from "vitest";
import { healthChecker } from "../../src/module/health.js";
import { renderInstance } from "../../src/render/pipeline.js";
import { openSource } from "../../src/render/sources/open.js";
import { inlineModule } from "../support/inline-module.js";
import { sandbox, testContext } from "../support/sandbox.js";

async function renderOf(body, options = {}) {
  const shell = await sandbox({ files: inlineModule({ body: `result: 1\n${body}`, ...options }) });
  const context = testContext();
  const source = await openSource({ url: join(shell.dir, "m") }, context);
  return (await renderInstance(source, { name: "a", namespace: "n", values: {} }, context)).render;
}

/** Judges with checks that have been through storage, with no module at hand. */
async function judge(body, options = {}) {
  const checks = JSON.parse(JSON.stringify((await renderOf(body, options)).healthChecks));
  const check = healthChecker(checks, testContext());
  return async (fields, kind = "Widget", apiVersion = "a.io/v1") =>
    (await check({ apiVersion, kind, metadata: { name: "w", generation: 2 }, ...fields }))?.status;
}

const condition = (type, more = {}) => ({
  status: { conditions: [{ type, status: "True", ...more }] },
});

test.each([null, "v0.17.1", "v0.18.0"])("a condition check in language %s", async (language) => {
  const body = 'timoni: healthChecks: w: #HealthCheckForCondition & {group: "a.io"}';
  const status = await judge(body, { language });
  expect(await status({})).toBe("InProgress");
  expect(await status(condition("Ready"))).toBe("Current");
  expect(await status(condition("Ready", { observedGeneration: 1 }))).toBe("InProgress");
  expect(await status(condition("Stalled"))).toBe("Failed");
  expect(await status({}, "Widget", "b.io/v1")).toBeUndefined();
});

test("a check may use values, imports and a schema, and the kind's beats the group's", async () => {
  const status = await judge(
    `timoni: healthChecks: {
      all: {group: "a.io", current: true}
      w: {
        group: "a.io", kind: "Widget"
        #object: {status?: {phase?: string, ...}, ...}
        current: strings.HasPrefix(#object.status.phase, values.wanted)
      }
    }`,
    { imports: ['"strings"'], values: 'values: wanted: "Run"' },
  );
  expect(await status({}, "Gadget")).toBe("Current");
  expect(await status({})).toBe("InProgress");
  expect(await status({ status: { phase: "Running" } })).toBe("Current");
  expect(await status({ status: { phase: 5 } })).toBe("Failed");
});

test("the library's checks survive storage", async () => {
  const status = await judge("timoni: healthChecks: core.#HealthCheckLibrary.all", {
    imports: ['core "timoni.sh/core/v1alpha1"'],
  });
  const api = "gateway.networking.k8s.io/v1";
  const spec = { parentRefs: [{ name: "g" }] };
  const parents = [{ parentRef: { name: "g" }, ...condition("Accepted").status }];
  expect(await status(condition("Programmed"), "Gateway", api)).toBe("Current");
  expect(await status({ spec }, "HTTPRoute", api)).toBe("InProgress");
  expect(await status({ spec, status: { parents } }, "HTTPRoute", api)).toBe("Current");
});

test.each([
  "current: (#Has & {o: #object}).ok",
  "current: [for x in [#Has & {o: #object}] {x.ok}][0]",
  "let x = #Has & {o: #object}, current: x.ok",
  "_deep: #Deep & {p: #object}, current: _deep.ok",
  "_h: #Has & {o: #object}, current: _h.ok",
])("a check written as %s still looks at the object", async (fields) => {
  const status = await judge(`#Has: {o: _, ok: [if o.status != _|_ {true}, false][0]}
    #Deep: {p: _, ok: (#Has & {o: p}).ok}
    timoni: healthChecks: a: {group: "a.io", #object: _, ${fields}}`);
  expect([await status({}), await status({ status: {} })]).toEqual(["InProgress", "Current"]);
});

test("two checks for one target are refused", async () => {
  const body = 'timoni: healthChecks: {[_]: {group: "a.io", current: true}, a: {}, b: {}}';
  await expect(renderOf(body)).rejects.toThrow('"a" and "b" target the same GroupKind a.io');
});
