// Ways in which people break Kubernetes objects. Each is given one place in an object, and returns
// what to put there instead. None of them knows what the server or our checks will say.

const isMap = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isText = (value) => typeof value === "string" && value !== "";
const without = (map, key) => Object.fromEntries(Object.entries(map).filter(([k]) => k !== key));

const onText = (change) => (value) => (isText(value) ? [change(value)].flat() : []);
const onNumber = (change) => (value) => (typeof value === "number" ? [change(value)].flat() : []);
const onList = (change) => (value) => (Array.isArray(value) && value[0] ? [change(value)] : []);
const onMap = (change) => (value) => (isMap(value) ? change(value) : []);
const onKeys = (change) => onMap((map) => Object.keys(map).flatMap((key) => change(map, key)));
const at = (pattern, change) => (value, path) => (pattern.test(path) ? change(value) : []);
const becomes = (pattern, ...values) => at(pattern, () => values);
const gains = (pattern, ...extras) =>
  at(
    pattern,
    onMap((map) => extras.map((extra) => ({ ...map, ...extra }))),
  );

/** Slips that can happen anywhere. */
export const slips = {
  "a field is left out": onKeys((map, key) => [without(map, key)]),
  "a field's name is misspelt": onKeys((map, key) => [
    { ...without(map, key), [key.slice(0, -1)]: map[key] },
  ]),
  "a field is indented too little": onKeys((map, key) => {
    const inner = isMap(map[key]) ? Object.keys(map[key]).at(-1) : undefined;
    return inner ? [{ ...map, [key]: without(map[key], inner), [inner]: map[key][inner] }] : [];
  }),
  "a template gives nothing": (value) => (isText(value) ? ["", null] : isMap(value) ? [{}] : []),
  "a list is empty": onList(() => []),
  "a list lacks its dash": onList(([first]) => first),
  "an item is pasted twice": onList((list) => [...list, list[0]]),
  "a number or flag is quoted": (value) =>
    ["number", "boolean"].includes(typeof value) ? [String(value)] : [],
  "text is left unquoted": onText((text) => (/^\d+$/.test(text) ? Number(text) : true)),
  "the case is wrong": onText((text) =>
    /[A-Z]/.test(text) ? text.toLowerCase() : text[0].toUpperCase() + text.slice(1),
  ),
  "a value is misspelt": onText((text) => text.slice(0, -1)),
  "text has an underscore or a space": onText((text) => [`${text}_v2`, `${text} `]),
  "a placeholder is left in": onText(() => "${VALUE}"),
  "text is too long": onText((text) => `${text}-${"long".repeat(16)}`),
  "a number is out of range": onNumber((number) => [-1, 0, number + 70_000]),
};

const pod = /template\.spec$/;
const container = /[cC]ontainers\[\]$/;
const service = /^Service spec$/;
const secretKey = { secretKeyRef: { name: "db", key: "password" } };

/** Mistakes that need some knowledge of Kubernetes to make. */
export const misunderstandings = {
  "a unit is wrong": becomes(/\.(memory|storage|cpu)$/, "512MB", "1 Gi", "2gi", "0,5", "1core"),
  "a request passes its limit": gains(container, {
    resources: { requests: { memory: "2Gi" }, limits: { memory: "1Gi" } },
  }),
  "a resource is misnamed": gains(
    container,
    { resources: { limits: { gpu: 1 } } },
    { resources: { requests: { "nvidia.com/gpu": 1 } } },
  ),
  "a variable has two sources": gains(/env\[\]$/, { value: "x", valueFrom: secretKey }),
  "a field is not one that a Pod can read": becomes(/fieldRef\.fieldPath$/, "spec.hostname"),
  "a probe has two handlers": gains(/Probe$/, {
    tcpSocket: { port: 80 },
    exec: { command: ["x"] },
  }),
  "a probe must succeed twice": gains(/Probe$/, { successThreshold: 2 }),
  "a port's name is long": becomes(/ports\[\]\.name$/, "http-metrics-internal"),
  "a mount has no volume": gains(container, { volumeMounts: [{ name: "lost", mountPath: "/x" }] }),
  "a subPath is absolute": gains(/volumeMounts\[\]$/, { subPath: "/etc/app.conf" }),
  "a volume has two sources": gains(/volumes\[\]$/, { emptyDir: {}, hostPath: { path: "/x" } }),
  "a file's mode is decimal": gains(/volumes\[\]\.(secret|configMap)$/, { defaultMode: 644 }),
  "a setting is at the wrong level": gains(
    /securityContext$/,
    { fsGroup: 1000 },
    { readOnlyRootFilesystem: true },
  ),
  "privileges contradict": gains(container, {
    securityContext: { privileged: true, allowPrivilegeEscalation: false },
  }),
  "the restart policy is wrong": gains(
    pod,
    { restartPolicy: "Never" },
    { restartPolicy: "Always" },
  ),
  "a toleration contradicts itself": gains(
    pod,
    { tolerations: [{ key: "a", operator: "Exists", value: "b" }] },
    { tolerations: [{ effect: "NoSchedule" }] },
  ),
  "a strategy keeps old settings": gains(
    /^Deployment spec$/,
    { strategy: { type: "Recreate", rollingUpdate: { maxSurge: 1 } } },
    { strategy: { rollingUpdate: { maxSurge: 0, maxUnavailable: 0 } } },
  ),
  "a Job has a selector": gains(/^Job spec$/, { selector: { matchLabels: { app: "x" } } }),
  "a schedule is wrong": becomes(/schedule$/, "0 0 * * * *", "0 24 * * *", "0 0 * * 7", "daily"),
  "a node port is wrong": at(
    service,
    onMap((spec) => [
      { ...spec, ports: [{ port: 80, nodePort: 30080 }] },
      { ...spec, type: "NodePort", ports: [{ port: 80, nodePort: 8080 }] },
    ]),
  ),
  "ports have no names": gains(service, { ports: [{ port: 80 }, { port: 443 }] }),
  "a Service's type contradicts it": gains(
    service,
    { type: "LoadBalancer", clusterIP: "None" },
    { externalTrafficPolicy: "Local" },
    { type: "ExternalName" },
  ),
  "a host is a URL": becomes(/\.host$|hosts\[\]$/, "https://example.com", "example.com:8080", "*"),
  "an Ingress has the old backend": becomes(/backend$/, { serviceName: "a", servicePort: 80 }),
  "a Secret is not encoded": gains(/^Secret $/, { data: { password: "hunter2!" } }),
  "a Secret lacks its keys": gains(
    /^Secret $/,
    { type: "kubernetes.io/tls" },
    { type: "kubernetes.io/dockerconfigjson" },
  ),
  "a key is a path": gains(/^ConfigMap data$/, { "conf/app.yaml": "x" }),
  "a budget has both bounds": gains(/^PodDisruptionBudget spec$/, {
    minAvailable: 1,
    maxUnavailable: 1,
  }),
  "an autoscaler's bounds cross": gains(/^HorizontalPodAutoscaler spec$/, { minReplicas: 500 }),
  "a subject has the wrong group": gains(/subjects\[\]$/, {
    apiGroup: "rbac.authorization.k8s.io",
  }),
  "a label holds a version or a URL": gains(/[lL]abels$/, { v: "1.0+build" }, { url: "a/b" }),
};

/** These say which object it is. Without them, no request can be made. */
const identity = / (apiVersion|kind|metadata\.(name|namespace)|status)\b/;

function* variantsOf(value, path, breakages) {
  for (const [name, breakage] of breakages) {
    for (const [index, changed] of breakage(value, path).entries()) {
      const touched = isMap(value) && isMap(changed) ? differingKeys(value, changed) : index;
      yield { name, place: `${path} ${touched}`, changed };
    }
  }
  if (value === null || typeof value !== "object") return;
  for (const [key, item] of Object.entries(value)) {
    const isList = Array.isArray(value);
    const step = isList ? `${path}[]` : `${path}${path.endsWith(" ") ? "" : "."}${key}`;
    // Most of a CRD is the same few fields at ever greater depth.
    if (identity.test(step) || /openAPIV3Schema(\.[^.]+){4}/.test(step)) continue;
    for (const variant of variantsOf(item, step, breakages)) {
      const { changed } = variant;
      yield {
        ...variant,
        changed: isList ? value.with(Number(key), changed) : { ...value, [key]: changed },
      };
    }
  }
}

function differingKeys(a, b) {
  const keys = Object.keys({ ...a, ...b }).filter((key) => a[key] !== b[key]);
  return keys.map((key) =>
    key in a && !(key in b) ? key : `${key}=${JSON.stringify(b[key])}`.slice(0, 80),
  );
}

/** Copies of the objects with one thing broken: each breakage once for a kind and a place. */
export function breakAll(objects, breakages) {
  const found = new Map();
  for (const { object, origin } of objects) {
    const variants = variantsOf(object, `${object.kind} `, Object.entries(breakages));
    for (const { name, place, changed } of variants) {
      const isSame = ["apiVersion", "kind"].every((key) => changed[key] === object[key]);
      const isNamed = changed.metadata?.name === object.metadata.name;
      const key = `${name} ${place}`;
      if (isSame && isNamed && !found.has(key))
        found.set(key, { name, place, origin, object: changed });
    }
  }
  return [...found.values()];
}
