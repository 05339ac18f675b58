import { expect, test } from "vitest";
import { RunScope } from "../../src/base/scope.js";
import { healthChecker } from "../../src/module/health.js";
import { openLocalModule } from "../../src/module/local.js";
import { prepareModule } from "../../src/module/prepare.js";
import { renderModule } from "../../src/module/render.js";
import { sandbox, testContext } from "../support/sandbox.js";
import { smallModule } from "../support/small-module.js";

const is = (type, status = "True", observedGeneration = 2) => ({ type, status, observedGeneration });
const parent = (name, ...conditions) => ({ parentRef: { name, kind: "Gateway" }, conditions });
const accepted = is("Accepted");
const toG = { parentRefs: [{ name: "g" }] };

const gateway = "gateway.networking.k8s.io/";
const [route, policy] = [`${gateway}HTTPRoute`, `${gateway}BackendTLSPolicy`];
const backend = "gateway.networking.x-k8s.io/XBackend";
const cluster = "cluster.x-k8s.io/Cluster";

// The objects are at generation 2.
const cases = [
  [`${gateway}Gateway`, undefined, "InProgress"],
  [`${gateway}Gateway`, { conditions: [accepted] }, "InProgress"],
  [`${gateway}Gateway`, { conditions: [is("Programmed")] }, "Current"],
  [`${gateway}Gateway`, { conditions: [is("Programmed", "True", 1)] }, "InProgress"],
  [`${gateway}Gateway`, { observedGeneration: 1, conditions: [is("Programmed")] }, "InProgress"],
  [`${gateway}GatewayClass`, { conditions: [accepted, is("Stalled")] }, "Failed"],
  [route, undefined, "Current", {}],
  [route, undefined, "InProgress", toG],
  [route, { parents: [parent("other"), parent("g", accepted)] }, "Current", toG],
  [route, { parents: [parent("other", accepted)] }, "InProgress", toG],
  [route, { parents: [parent("g", accepted, is("ResolvedRefs", "False"))] }, "InProgress", toG],
  [policy, { ancestors: [] }, "InProgress"],
  [policy, { ancestors: [parent("g", accepted)] }, "Current"],
  [policy, { ancestors: [parent("g", accepted), parent("h")] }, "InProgress"],
  [backend, undefined, "Current"],
  [backend, { parents: [parent("g", is("Accepted", "False"))] }, "InProgress"],
  [cluster, { conditions: [is("Available")] }, "Current"],
  [cluster, { observedGeneration: 1, conditions: [is("Ready")] }, "InProgress"],
] as const;

test("the library's checks judge live objects", async () => {
  const checks = `package main
    import t "timoni.sh/core/v1alpha1"
    timoni: healthChecks: t.#HealthCheckLibrary.all`;
  const { dir } = await sandbox({ files: smallModule(".", { files: { "checks.cue": checks } }) });
  const context = testContext({ scope: new RunScope() });
  const module = await prepareModule(openLocalModule(".", dir), "main", context);
  const render = await renderModule(module, { name: "a", namespace: "n", layers: [] }, context);
  expect(render.healthChecks).toHaveLength(18);
  const judge = healthChecker(render.healthChecks, context);
  for (const [target, status, expected, spec] of cases) {
    const [group, kind] = target.split("/");
    const metadata = { name: "a", generation: 2 };
    const verdict = await judge({ apiVersion: `${group}/v1`, kind, metadata, spec, status });
    expect.soft(verdict?.status, `${kind} ${JSON.stringify(status)}`).toBe(expected);
  }
});
