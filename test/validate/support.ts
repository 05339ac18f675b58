import { onTestFinished } from "vitest";
import { validateObjects } from "../../src/validate/validate.js";
import { testCluster, uniqueName, until } from "../support/bed/index.js";
import { testContext } from "../support/sandbox.js";

export const object = (properties = {}, more = {}) => ({ type: "object", properties, ...more });
export const array = (items, more = {}) => ({ type: "array", items, ...more });
export const string = { type: "string" };
export const integer = { type: "integer" };

export function crdOf(
  root,
  { group = "example.com", kind = "Widget", versions = ["v1"], scope = "Namespaced", ...more } = {},
) {
  const singular = kind.toLowerCase();
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${singular}s.${group}` },
    spec: {
      group,
      scope,
      names: { kind, singular, plural: `${singular}s` },
      versions: versions.map((name, index) => ({
        name,
        served: true,
        storage: index === 0,
        schema: { openAPIV3Schema: root },
        ...more,
      })),
    },
  };
}

export function widget(fields = {}, group = "example.com") {
  return { apiVersion: `${group}/v1`, kind: "Widget", metadata: { name: "w" }, ...fields };
}

/** Our verdict on a Widget with these fields, under a CRD with this schema. */
export async function verdictOn(root, fields, options = {}) {
  const crds = [crdOf(root, options)];
  const [verdict] = await validateObjects([widget(fields)], { crds }, testContext());
  return verdict;
}

/** Installs a CRD on the real API server, which then judges Widgets without storing them. */
export async function serverJudge(root, options = {}) {
  const { api, namespace } = await testCluster();
  const group = `${uniqueName()}.timoni.test`;
  const definitions = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions";
  await api.post(definitions, crdOf(root, { ...options, group }));
  onTestFinished(() => api.delete(`${definitions}/widgets.${group}`));
  const path = `/apis/${group}/v1/namespaces/${namespace}/widgets`;
  await until(async () => (await api.send("GET", path)).status === 200);
  const ask = async (method, url, fields, type?) => {
    const body = widget(fields, group);
    const reply = await api.send(method, `${url}dryRun=All&fieldValidation=Strict`, { body, type });
    return { accepted: reply.status === 201, message: reply.body.message };
  };
  return {
    group,
    create: (fields) => ask("POST", `${path}?`, fields),
    apply: (fields) =>
      ask("PATCH", `${path}/w?fieldManager=test&`, fields, "application/apply-patch+yaml"),
  };
}

/** The cases on which we or the server depart from what is expected, in words. */
export async function disagreements(root, cases: { fields; valid: boolean }[], options = {}) {
  const server = await serverJudge(root, options);
  const found = [];
  for (const { fields, valid } of cases) {
    const { accepted, message } = await server.create(fields);
    const { violations, warnings } = await verdictOn(root, fields, options);
    const shown = JSON.stringify(fields);
    if (accepted !== valid) found.push(`the server on ${shown}: ${message ?? "accepted"}`);
    if ((violations.length === 0) !== valid)
      found.push(`we on ${shown}: ${JSON.stringify(violations)}`);
    const unchecked = warnings.filter((warning) => warning.message.includes("not checked"));
    found.push(...unchecked.map((warning) => `${shown}: ${warning.message}`));
  }
  return found;
}
