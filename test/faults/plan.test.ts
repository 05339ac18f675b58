// Features that each work alone, used together.
import { describe, expect, test } from "vitest";
import { bundleBed, holding } from "../bundle/support.js";
import { annotated, claim, ownerOf, uidOf } from "../deploy/removal/support.js";
import { names, secret, service, temporary, widget } from "../deploy/support.js";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { outcomeAnnotation, sharedCluster, testCluster, until } from "../support/bed/index.js";
import { configMap, deployment, widgetDefinition } from "../support/bed/manifests.js";
import { serve } from "../support/registry-server.js";

/** A namespace, and a sandbox with the chart `./app` of the given files. */
async function chartBed(files = {}) {
  const bed = await testCluster();
  const shell = await sourceShell({ files: chartFiles("app", files), env: bed.env });
  return {
    ...shell,
    bed,
    ns: bed.namespace,
    data: async (name: string) => (await bed.get("v1", "ConfigMap", name))?.data,
    password: async () => atob((await bed.get("v1", "Secret", "login")).data.password),
    manifests: (objects: object[]) =>
      shell.write({ "app.yaml": objects.map((it) => JSON.stringify(it)).join("\n---\n") }),
  };
}

const loginText = (password: string) =>
  `apiVersion: v1\nkind: Secret\nmetadata: {name: login}\ndata:\n  password: {{ ${password} }}\n`;

const randomLogin = { "templates/login.yaml": loginText("randAlphaNum 20 | b64enc") };

/** A hook whose Pod ends as the value `gate` says. Without that value there is no hook. */
const gateText = (event: string) => `{{ if .Values.gate }}
apiVersion: v1
kind: Pod
metadata:
  name: gate
  annotations: {helm.sh/hook: ${event}, ${outcomeAnnotation}: {{ .Values.gate }} }
spec: {restartPolicy: Never, containers: [{name: gate, image: "gate:1"}]}
{{ end }}`;

async function limitSecrets(bed, most: number) {
  const spec = { hard: { secrets: String(most) } };
  await bed.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "room" }, spec });
  await until(async () => (await bed.get("v1", "ResourceQuota", "room")).status.used);
}

/** The definition of a Widget whose `spec` has these fields and no others. */
function withFields(definition, ...fields: string[]) {
  const properties = Object.fromEntries(fields.map((name) => [name, { type: "string" }]));
  const openAPIV3Schema = { type: "object", properties: { spec: { type: "object", properties } } };
  const versions = definition.spec.versions.map((it) => ({ ...it, schema: { openAPIV3Schema } }));
  return { ...definition, spec: { ...definition.spec, versions } };
}

describe("every check sees the whole plan", () => {
  test("replicas stay when a later instance of the run brings their autoscaler", async () => {
    const { bed, ns, write, exec } = await bundleBed();
    const scaleTargetRef = { apiVersion: "apps/v1", kind: "Deployment", name: "web" };
    const autoscaler = {
      apiVersion: "autoscaling/v1",
      kind: "HorizontalPodAutoscaler",
      metadata: { name: "web", namespace: ns },
      spec: { minReplicas: 1, maxReplicas: 9, scaleTargetRef },
    };
    const replicas = async () => (await bed.get("apps/v1", "Deployment", "web")).spec.replicas;
    write({ web: holding(ns, [deployment(ns, "web", { replicas: 3 })]) });
    expect(await exec("apply")).toMatchObject({ code: 0 });

    write({ web: holding(ns, [deployment(ns, "web")]), scaling: holding(ns, [autoscaler]) });
    const preview = await exec("apply --diff");
    expect([(await exec("apply")).code, await replicas()]).toEqual([0, 3]);
    expect(preview.stdout).toContain("HorizontalPodAutoscaler/ns/web created");
    expect(preview.stdout).not.toContain("spec.replicas");
  });

  test("two instances of a bundle may share a chart's crds/", async () => {
    const { bed, ns, shell, write, exec } = await bundleBed();
    const definition = temporary(bed, widgetDefinition());
    shell.write(
      chartFiles("operator", {
        "crds/widgets.yaml": JSON.stringify(definition),
        "templates/a.yaml": configMapText("{{ .Release.Name }}"),
      }),
    );
    const instance = `module: url: "file://operator", namespace: "${ns}"`;
    write({ inner: instance, outer: instance });

    expect(await exec("apply --dry-run")).toMatchObject({ code: 0 });
    const { code, stderr } = await exec("apply");
    expect(code, stderr).toBe(0);
    expect(await names(bed)).toEqual(["inner", "outer"]);
    expect(await exec("apply --diff")).toMatchObject({ code: 0 });
    expect(await exec("delete")).toMatchObject({ code: 0 });
    expect(await uidOf(bed, definition)).toBeDefined();
  });

  test("a preview accepts a hook that uses a field which the same run adds to its CRD", async () => {
    const { bed, ns, manifests, run, output } = await chartBed();
    const definition = temporary(bed, widgetDefinition());
    manifests([withFields(definition, "color")]);
    await output("apply app app.yaml");

    const seed = widget(definition, ns, "seed", { spec: { color: "red", size: "large" } });
    const hook = annotated(seed, { "action.timoni.sh/hook": "post-upgrade" });
    manifests([withFields(definition, "color", "size"), hook]);
    expect(await run("apply app app.yaml --dry-run")).toMatch(
      /post-upgrade hook Widget\S+seed[^]*\[exit 0\]/,
    );
    await output("apply app app.yaml");
    expect((await bed.get(seed.apiVersion, "Widget", "seed")).spec).toEqual(seed.spec);
  });

  test("a field that a resource would lose stops an apply, and a rollback leaves its CRD", async () => {
    const { bed, ns, manifests, run, output } = await chartBed();
    const definition = temporary(bed, widgetDefinition());
    for (const fields of [["color"], ["color", "size"]]) {
      manifests([withFields(definition, ...fields)]);
      await output("apply app app.yaml");
    }
    // The server takes a moment to use the new schema.
    const theirs = widget(definition, ns, "theirs", { spec: { color: "red", size: "large" } });
    await until(() => bed.apply(theirs).catch(() => undefined));

    manifests([withFields(definition, "color")]);
    expect(await run("apply app app.yaml --dry-run")).toMatch(/drops the field[^]*\[exit 1\]/);
    const left = /skipped.*drops the field spec.size, .* Widget\S+theirs[^]*\[exit 0\]/;
    expect(await run("rollback app --dry-run")).toMatch(left);
    expect(await run("rollback app")).toMatch(left);
  });
});

describe("what was read before the lock is confirmed under it", () => {
  const files = {
    "values.yaml": "{color: red, workers: one, password: '', gate: ''}",
    "templates/a.yaml": configMapText("look", "color: {{ .Values.color }}"),
    "templates/b.yaml": configMapText("capacity", "workers: {{ .Values.workers }}"),
    "templates/gate.yaml": gateText("pre-upgrade"),
    "templates/login.yaml": loginText(
      '.Values.password | b64enc | default (lookup "v1" "Secret" .Release.Namespace "login" | dig "data" "password" "")',
    ),
  };

  /** Holds `first` in its hook until `second` waits for its lock. Gives the result of `second`. */
  async function behindTheLock({ bed, exec, output }, first: string, second: string) {
    const holder = output(`${first} --set gate=pending`);
    const pod = await until(() => bed.get("v1", "Pod", "gate"));
    let log = "";
    const waiter = exec(second, { onLog: (text) => (log += text) });
    await until(() => log.includes("waiting for the lock"), { what: "the second run to wait" });
    await bed.setStatus(pod, { phase: "Succeeded" });
    await holder;
    return waiter;
  }

  test("--expect-plan refuses a plan that changed while it waited", async () => {
    const shell = await chartBed(files);
    const { output, data } = shell;
    await output("apply app ./app --set password=first-password");
    const ours = "apply app ./app --set color=blue -o json";
    const { planId } = JSON.parse(await output(`${ours} --dry-run`));

    const theirs = "apply app ./app --set workers=nine";
    const { code, stdout } = await behindTheLock(shell, theirs, `${ours} --expect-plan ${planId}`);
    expect([await data("look"), await data("capacity")]).toEqual([
      { color: "red" },
      { workers: "nine" },
    ]);
    expect([code, JSON.parse(stdout).error.code]).toEqual([1, "PLAN_CHANGED"]);
    expect(JSON.parse(await output("history app -o json"))).toHaveLength(2);
  });

  test("a chart looks up again what the other run has changed", async () => {
    const shell = await chartBed(files);
    const { output, data, password } = shell;
    await output("apply app ./app --set password=first-password");

    const theirs = "apply app ./app --set password=second-password";
    const { code } = await behindTheLock(shell, theirs, "apply app ./app --set color=blue");
    expect([code, await password(), await data("look")]).toEqual([
      0,
      "second-password",
      { color: "blue" },
    ]);
  });
});

describe("state is required, history is optional", () => {
  test("a chart keeps its password with no revision, under a quota with room for no more", async () => {
    const { bed, output, password } = await chartBed(randomLogin);
    await limitSecrets(bed, 3);
    await output("apply app ./app");
    const first = await password();
    const secrets = await bed.pathOf({ apiVersion: "v1", kind: "Secret" });
    await bed.api.delete(`${secrets}?labelSelector=history.timoni.sh/instance`);
    await output("apply app ./app");
    expect(await password()).toBe(first);
    expect(await names(bed, "Secret")).toEqual([
      "login",
      "timoni-generated.instance.app",
      "timoni.app",
    ]);
  });

  test("a chart whose password cannot be stored is refused before any object is written", async () => {
    const { bed, run } = await chartBed(randomLogin);
    await bed.apply(secret(bed.namespace, "theirs", {}));
    await limitSecrets(bed, 3);
    expect(await run("apply app ./app")).toMatch(/quota[^]*\[exit 1\]/);
    expect(await names(bed)).toEqual([]);
    expect(await names(bed, "Secret")).not.toContain("login");
  });

  test("delete gives Helm its objects back after the first failed take-over has left the history", async () => {
    const { bed, ns, run, output, program, data, password } = await chartBed({
      ...randomLogin,
      "values.yaml": "{color: red, gate: ''}",
      "templates/a.yaml": configMapText("look", "color: {{ .Values.color }}"),
      "templates/gate.yaml": gateText("post-upgrade"),
    });
    await program("helm", "install app ./app");
    const objects = [secret(ns, "login", {}), configMap(ns, "look")];
    const uids = () => Promise.all(objects.map((it) => uidOf(bed, it)));
    const [before, helmPassword] = [await uids(), await password()];

    const attempt = "apply app ./app --from-helm --set color=blue --set gate=fail --history-max 2";
    for (let count = 0; count < 4; count++) {
      expect(await run(attempt)).toMatch(/post-upgrade hook .* failed[^]*\[exit 1\]/);
    }
    await output("delete app");
    expect(await uids()).toEqual(before);
    expect([await password(), await data("look")]).toEqual([helmPassword, { color: "red" }]);
    expect(await ownerOf(bed, objects[0])).toBeUndefined();
    expect(await program("helm", "list -q")).toBe("app\n");
  });
});

describe("a bundle's run is stored", () => {
  test("an apply that stopped between two instances is rolled back with its retry", async () => {
    const { bed, ns, write, exec, data } = await bundleBed();
    const declare = (v: string, more = []) =>
      write({
        a: holding(ns, [configMap(ns, "a", { v })]),
        b: holding(ns, [configMap(ns, "b", { v }), ...more]),
      });
    const versions = async () => [(await data("a")).v, (await data("b")).v];
    declare("1");
    expect(await exec("apply")).toMatchObject({ code: 0 });

    // Only the server refuses this, at the instance's turn and before its first write.
    declare("2", [service(ns, "extra", { type: "Typo" })]);
    expect([(await exec("apply")).code, await versions()]).toEqual([1, ["2", "1"]]);
    declare("2", [service(ns, "extra")]);
    expect([(await exec("apply")).code, await versions()]).toEqual([0, ["2", "2"]]);

    expect([(await exec("rollback")).code, await versions()]).toEqual([0, ["1", "1"]]);
    expect(await names(bed, "Service")).toEqual([]);
  });

  test("after a typo in the second apply, a rollback refuses to take back the first", async () => {
    const { bed, ns, write, exec, data, record } = await bundleBed();
    const declare = (label: string) => {
      const settings = configMap(ns, "settings", { v: "1" });
      settings.metadata.labels = { label };
      write({ db: holding(ns, [settings, claim(ns, "data")]) });
    };
    const state = async () => [
      await uidOf(bed, claim(ns, "data")),
      await data("settings"),
      await record("db"),
    ];
    declare("fine");
    expect(await exec("apply")).toMatchObject({ code: 0 });
    const before = await state();

    declare("not a label");
    expect(await exec("apply")).toMatchObject({ code: 1 });
    for (const line of ["rollback", "rollback --dry-run"]) {
      const { code, stderr } = await exec(line);
      expect([code, await state()]).toEqual([1, before]);
      expect(stderr).toContain("bundle delete");
    }
  });
});

test.each(["apply app app.yaml", "rollback app 1"])(
  "%s mends the instance's own webhook, and then writes what that checks",
  async (line) => {
    const { bed, ns, manifests, run, output } = await chartBed();
    const definition = temporary(bed, widgetDefinition({ status: false }));
    const image = async () =>
      (await bed.get("apps/v1", "Deployment", "hook")).spec.template.spec.containers[0].image;

    // The webhook stands for the Deployment's Pods. The old ones serve until the bad run has ended.
    let oldPodsServe = true;
    const { ca, key } = await sharedCluster();
    const server = await serve(
      async ({ body }) => {
        if (!oldPodsServe && (await image()) !== "hook:good") return { status: 503 };
        const { request, ...type } = JSON.parse(String(body));
        const review = { ...type, response: { uid: request.uid, allowed: true } };
        return { body: review, headers: { "content-type": "application/json" } };
      },
      { cert: ca, key },
    );
    const { group } = definition.spec;
    const rule = { apiGroups: [group], apiVersions: ["v1"], resources: ["widgets"] };
    const configuration = temporary(bed, {
      apiVersion: "admissionregistration.k8s.io/v1",
      kind: "ValidatingWebhookConfiguration",
      metadata: { name: ns },
      webhooks: [
        {
          name: `check.${group}`,
          admissionReviewVersions: ["v1"],
          sideEffects: "None",
          clientConfig: { url: server.origin, caBundle: btoa(ca) },
          rules: [{ ...rule, operations: ["CREATE", "UPDATE"] }],
        },
      ],
    });
    const declare = (tag: string, color: string) => {
      const workload = deployment(ns, "hook");
      workload.spec.template.spec.containers[0].image = `hook:${tag}`;
      const resource = widget(definition, ns, "default", { spec: { color } });
      manifests([definition, workload, configuration, resource]);
    };
    declare("good", "red");
    await output("apply app app.yaml");
    await until(async () => {
      await bed.apply(widget(definition, ns, "probe", { spec: { at: Date.now() } }));
      return server.requests.length > 0;
    });
    declare("missing", "blue");
    await output("apply app app.yaml --wait=false");
    oldPodsServe = false;

    declare("good", "red");
    expect(await run(line)).toContain("[exit 0]");
    const { spec } = await bed.get(`${group}/v1`, "Widget", "default");
    expect([await image(), spec]).toEqual(["hook:good", { color: "red" }]);
  },
);
