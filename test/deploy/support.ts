import { onTestFinished } from "vitest";
import { formatRef } from "../../src/base/data/object.js";
import { instanceHistory } from "../../src/deploy/inspect/history.js";
import { listInstances } from "../../src/deploy/inspect/list.js";
import { instanceStatus } from "../../src/deploy/inspect/status.js";
import { connectCluster } from "../../src/kube/api/connect.js";
import { readRecord } from "../../src/store/records.js";
import { deploy, deployInstance } from "../../src/deploy/execute.js";
import { storedMember } from "../../src/deploy/goal.js";
import { rollbackMember } from "../../src/deploy/rollback.js";
import { readInstalled } from "../../src/store/state.js";
import { testCluster } from "../support/bed/index.js";
import { testContext } from "../support/sandbox.js";

/** A render of the given sets, or of one set if given a list. */
export function renderOf(sets, { version = "1.0.0", values = "{}", healthChecks = [] } = {}) {
  const named = Object.entries(Array.isArray(sets) ? { app: sets } : sets);
  const repository = "oci://registry.test/app";
  return {
    module: { name: "timoni.test/app", repository, version, digest: `sha256:${version}` },
    sets: named.map(([name, objects]) => ({ name, objects })),
    values,
    images: [],
    healthChecks,
  };
}

/** The result of a run, or of a preview in which the server refused an object. */
function previewed(run) {
  return run.catch((error) =>
    error.code === "DRY_RUN_REFUSED" ? error.result : Promise.reject(error),
  );
}

/** The core's verbs for one instance, by default over a new connection. `more` overrides the context. */
export async function instanceAt(access, name = "app", more = {}, connection = undefined) {
  const base = testContext(more);
  const cluster = connection ?? (await connectCluster({ kubeconfig: access.kubeconfig }, base));
  onTestFinished(() => cluster.close());
  const context = { ...base, cluster };
  const key = { name, namespace: access.namespace };
  return {
    key,
    context,
    events: base.events,
    async apply(sets, { render = undefined, bundle = undefined, ...options } = {}, overrides = {}) {
      const own = { ...context, ...overrides };
      const target = {
        render: render ?? renderOf(sets, options),
        bundle,
        annotations: options.annotations,
        namespaceMetadata: options.namespaceMetadata,
      };
      const installed = await readInstalled(await readRecord(key, own), own);
      return previewed(
        deployInstance("apply", { ...key, context: own, installed, target }, options),
      );
    },
    async rollback(options = {}, overrides = {}) {
      const member = await rollbackMember(
        { ...key, revision: options.revision },
        { ...context, ...overrides },
      );
      return previewed(deployInstance("rollback", member, options));
    },
    async remove(options = {}, overrides = {}) {
      const own = { ...context, ...overrides };
      return deployInstance("delete", await storedMember(key, () => ({}), own), options);
    },
    status: (drift?: boolean) => instanceStatus({ ...key, drift }, context),
    record: () => readRecord(key, context),
    list: () => listInstances({ namespace: key.namespace }, context),
    revisions: () => instanceHistory(key, context),
    /** `1 install succeeded`, … */
    history: async () =>
      (await instanceHistory(key, context)).map(
        ({ revision, operation, outcome }) => `${revision} ${operation} ${outcome}`,
      ),
    warnings: () => base.events.filter((it) => it.level === "warning").map((it) => it.message),
  };
}

/** Previews one goal, in the order of `steps`: an instance with its objects, or with none to delete it. */
export async function previewTogether(operation: string, steps) {
  const members = await Promise.all(
    steps.map(([{ key, context }, objects]) =>
      storedMember(key, () => (objects ? { render: renderOf(objects) } : {}), context),
    ),
  );
  const ids = members.map(({ name, namespace }) => `${namespace}/${name}`);
  const order = new Map(ids.map((id, at) => [id, at > 0 ? [{ to: ids[at - 1] }] : []]));
  const bundle = { order, removalOrder: order, report() {} };
  const { context } = members[0];
  const { outcomes } = await deploy({
    operation,
    policy: { dryRun: true },
    context,
    members,
    bundle,
  });
  return outcomes.map(({ result }) => result);
}

export const users = ["an administrator", "a user of one namespace"];

/** A fresh namespace with the instance `app`, as one of `users`. */
export async function setUp(user = users[0]) {
  const bed = await testCluster();
  const access = user === users[0] ? bed : await bed.limitedUser();
  return { bed, access, ns: bed.namespace, app: await instanceAt(access) };
}

/** `ConfigMap/a created`, … */
export function actions({ changes }) {
  return changes.map(({ ref, action }) => `${formatRef({ ...ref, namespace: "" })} ${action}`);
}

/** The names of a kind's objects, without those that every namespace has. */
export async function names(bed, kind = "ConfigMap", apiVersion = "v1") {
  const all = (await bed.list(apiVersion, kind)).map(({ metadata }) => metadata.name);
  return all.filter((name) => name !== "kube-root-ca.crt");
}

export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error("expected a failure")),
    (error) => error,
  );
}

export function marked(object, marker: string, value: string) {
  const annotations = { ...object.metadata.annotations, [`action.timoni.sh/${marker}`]: value };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

export function secret(namespace: string, name: string, fields) {
  return { apiVersion: "v1", kind: "Secret", metadata: { name, namespace }, ...fields };
}

export function service(namespace: string, name: string, spec = {}) {
  const metadata = { name, namespace };
  return { apiVersion: "v1", kind: "Service", metadata, spec: { ports: [{ port: 80 }], ...spec } };
}

/** As `setUp`, in a namespace that counts as created by Timoni, so that a run may delete it. */
export async function setUpOwnNamespace() {
  const made = await setUp();
  const labels = { "app.kubernetes.io/created-by": "timoni" };
  await made.bed.patch(namespaceNamed(made.ns), { metadata: { labels } });
  return made;
}

export function namespaceNamed(name: string) {
  return { apiVersion: "v1", kind: "Namespace", metadata: { name } };
}

export function widget(definition, namespace: string | undefined, name: string, fields = {}) {
  const apiVersion = `${definition.spec.group}/${definition.spec.versions[0].name}`;
  const { metadata, ...rest } = fields;
  return { apiVersion, kind: "Widget", metadata: { name, namespace, ...metadata }, ...rest };
}

/** Removes a cluster-scoped object when the test ends. */
export function temporary(bed, object) {
  onTestFinished(async () => void (await bed.api.send("DELETE", await bed.pathOf(object))));
  return object;
}

/** Installs `objects` as Go Timoni does: owner labels, its record, and nothing else. */
export async function installAsGo(bed, name: string, objects, { pending, type, ids } = {}) {
  const { namespace } = bed;
  const owner = { "instance.timoni.sh/name": name, "instance.timoni.sh/namespace": namespace };
  const entry = ({ apiVersion, kind, metadata }) => {
    const [v, group = ""] = apiVersion.split("/").reverse();
    return { id: `${metadata.namespace ?? ""}_${metadata.name}_${group}_${kind}`, v };
  };
  const state = (entries) =>
    btoa(
      JSON.stringify({
        kind: "Instance",
        apiVersion: "timoni.sh/v1alpha1",
        metadata: { name, namespace },
        module: renderOf([]).module,
        values: "{}",
        lastTransitionTime: "2026-01-02T03:04:05Z",
        inventory: { entries },
      }),
    );
  for (const object of [...objects, ...(pending ?? [])]) {
    const labels = { ...object.metadata.labels, ...owner };
    await bed.apply({ ...object, metadata: { ...object.metadata, labels } }, "timoni");
  }
  const record = secret(namespace, `timoni.${name}`, {
    type: type ?? "timoni.sh/instance",
    data: {
      instance: state(ids ?? objects.map(entry)),
      pending: pending && state(pending.map(entry)),
    },
  });
  record.metadata.labels = {
    "app.kubernetes.io/name": name,
    "app.kubernetes.io/component": "instance",
    "app.kubernetes.io/created-by": "timoni",
  };
  await bed.apply(record, "timoni");
}

export const isWrite = ({ method, query, body }) =>
  method !== "GET" && !query.has("dryRun") && !body.includes('"dryRun"');
