import { type Field, requireDistinct, type Rules } from "../field.js";
import {
  checkPort,
  dataKey,
  dnsLabel,
  dnsName,
  format,
  labelKey,
  portName,
  quantityOf,
  relativePath,
  variableName,
} from "../formats.js";

const mostId = 2 ** 31 - 1;
const probes = ["livenessProbe", "readinessProbe", "startupProbe"];

export const podField = /^metadata\.(name|namespace|uid|(labels|annotations)\['.+'\])$/;
const variableField = format(
  (path) =>
    podField.test(path) ||
    /^(spec\.(nodeName|host|serviceAccountName)|status\.(host|pod)IPs?)$/.test(path),
  "must be one of metadata.name, metadata.namespace, metadata.uid, metadata.labels['KEY'], " +
    "metadata.annotations['KEY'], spec.nodeName, spec.serviceAccountName, status.hostIP(s), status.podIP(s)",
);
export const containerResource = format(
  (name) => /^(cpu|memory|ephemeral-storage|hugepages-.+|.+\/.+)$/.test(name) && !labelKey(name),
  "must be cpu, memory, ephemeral-storage, hugepages-SIZE or DOMAIN/NAME",
);

export const containerRules: Rules = {
  "core.Container"(container) {
    container.get("name").is(dnsLabel);
    container.get("image").required();
    container.get("restartPolicy").oneOf("Always", "OnFailure", "Never");
    const ports = container.get("ports").items();
    requireDistinct(
      ports.map((port) => port.get("name")),
      "name",
    );
    for (const name of ["livenessProbe", "startupProbe"]) {
      const threshold = container.get(name, "successThreshold");
      if ((threshold.number ?? 0) > 1) threshold.refuse(`must be 1 in a ${name}`);
    }
    container.get("readinessProbe", "terminationGracePeriodSeconds").forbidden("for readiness");
  },
  "core.ContainerPort"(port) {
    port.get("name").is(portName);
    port.get("containerPort").within(1, 65535);
    port.get("hostPort").within(0, 65535);
  },
  "core.EnvVar"(variable) {
    variable.get("name").is(variableName);
    variable.atMostOneOf("value", "valueFrom");
  },
  "core.EnvVarSource"(source) {
    const sources = ["fieldRef", "resourceFieldRef", "configMapKeyRef", "secretKeyRef"];
    source.exactlyOneOf(...sources, "fileKeyRef");
    source.get("fieldRef", "fieldPath").is(variableField);
  },
  "core.ObjectFieldSelector"(selector) {
    selector.get("apiVersion").oneOf("v1");
  },
  "core.ResourceFieldSelector"(selector) {
    const known = /^(limits|requests)\.(cpu|memory|ephemeral-storage|hugepages-.+)$/;
    const fault = "must be limits.NAME or requests.NAME, for cpu, memory or ephemeral-storage";
    selector.get("resource").is(format(known, fault));
  },
  "core.ConfigMapKeySelector": checkKeySelector,
  "core.SecretKeySelector": checkKeySelector,
  "core.EnvFromSource"(source) {
    source.exactlyOneOf("configMapRef", "secretRef").get("prefix").is(variableName);
  },
  "core.ConfigMapEnvSource": checkEnvSource,
  "core.SecretEnvSource": checkEnvSource,
  "core.VolumeMount"(mount) {
    mount.atMostOneOf("subPath", "subPathExpr");
    mount.get("subPath").is(relativePath);
    mount.get("subPathExpr").is(relativePath);
  },
  "core.ResourceRequirements": checkResources,
  "core.Probe"(probe) {
    probe.exactlyOneOf("exec", "httpGet", "tcpSocket", "grpc");
    const counts = ["initialDelaySeconds", "timeoutSeconds", "periodSeconds"];
    for (const name of [...counts, "successThreshold", "failureThreshold"]) {
      probe.get(name).within(0);
    }
    probe.get("terminationGracePeriodSeconds").within(1);
  },
  "core.LifecycleHandler"(handler) {
    handler.exactlyOneOf("exec", "httpGet", "tcpSocket", "sleep");
    handler.get("sleep", "seconds").within(0);
  },
  "core.ExecAction"(action) {
    action.get("command").required();
  },
  "core.HTTPGetAction": (action) => checkPort(action.get("port")),
  "core.TCPSocketAction": (action) => checkPort(action.get("port")),
  "core.GRPCAction": (action) => checkPort(action.get("port")),
  "core.HTTPHeader"(header) {
    header.get("name").is(format(/^[-A-Za-z0-9]+$/, "must be letters, digits and hyphens"));
  },
  "core.SecurityContext"(context) {
    checkIds(context);
    if (context.get("allowPrivilegeEscalation").value !== false) return;
    const fault = "contradicts allowPrivilegeEscalation: false";
    if (context.get("privileged").value === true) context.get("privileged").refuse(fault);
    for (const capability of context.get("capabilities", "add").items()) {
      if (capability.text === "CAP_SYS_ADMIN") capability.refuse(fault);
    }
  },
  "core.PodSecurityContext"(context) {
    checkIds(context);
    for (const group of context.get("supplementalGroups").items()) group.within(0, mostId);
    const sysctls = context.get("sysctls").items();
    const names = sysctls.map((sysctl) => sysctl.get("name"));
    const sysctlName = /^[a-z0-9]([-_a-z0-9./]*[a-z0-9])?$/;
    for (const name of names) name.is(format(sysctlName, "must be a name such as kernel.sem"));
    requireDistinct(names, "name");
  },
  "core.SeccompProfile": checkProfile,
  "core.AppArmorProfile": checkProfile,
};

/** An init container that is no sidecar runs to its end, so nothing probes it. */
export function checkInitContainer(container: Field): void {
  if (container.get("restartPolicy").text === "Always") return;
  for (const name of [...probes, "lifecycle"]) {
    container.get(name).forbidden("in an init container without restartPolicy: Always");
  }
}

function checkKeySelector(selector: Field): void {
  selector.get("name").required().is(dnsName);
  selector.get("key").is(dataKey);
}

function checkEnvSource(source: Field): void {
  // The server checks it as the start of a name, which may end in a hyphen.
  source
    .get("name")
    .required()
    .is((name) => dnsName(name.replace(/.-$/, "a")));
}

function checkResources(resources: Field): void {
  const [limits, requests] = [resources.get("limits"), resources.get("requests")];
  for (const list of [limits, requests]) {
    for (const [, amount] of list.keys(containerResource).entries()) {
      if ((quantityOf(amount) ?? 0n) < 0n) amount.refuse("cannot be negative");
    }
  }
  for (const [name, request] of requests.entries()) {
    const [asked, limit] = [quantityOf(request), quantityOf(limits.get(name))];
    if (asked === undefined) continue;
    if (limit !== undefined && asked > limit) request.refuse("cannot be more than its limit");
    const isShared = !/^hugepages-|\//.test(name) || name.includes("kubernetes.io/");
    if (!isShared && asked !== limit) request.refuse("needs a limit of the same amount");
  }
}

function checkIds(context: Field): void {
  for (const name of ["runAsUser", "runAsGroup", "fsGroup"]) context.get(name).within(0, mostId);
}

function checkProfile(profile: Field): void {
  const file = profile.get("localhostProfile");
  if (profile.get("type").required().text !== "Localhost")
    file.forbidden("unless type is Localhost");
  else if (file.value !== "") file.required("when type is Localhost");
}
