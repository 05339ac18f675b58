import { type Field, requireDistinct, type Rules } from "../field.js";
import {
  checkLabels,
  dnsLabel,
  dnsName,
  format,
  ipAddress,
  labelKey,
  labelValue,
} from "../formats.js";
import { checkInitContainer } from "./containers.js";
import { checkRequirement, checkTemplateMetadata } from "./metadata.js";

export const podRules: Rules = {
  "core.Pod"(pod) {
    checkMounts(pod.get("spec").required());
    for (const container of containersOf(pod.get("spec"))) {
      container.get("image").is(format(/^\S(.*\S)?$/s, "cannot start or end with a space"));
    }
  },
  "core.PodTemplateSpec"(template) {
    checkTemplateMetadata(template.get("metadata"));
    template.get("spec").required();
  },
  "core.PodSpec"(pod) {
    requireDistinct(
      containersOf(pod).map((container) => container.get("name")),
      "name",
    );
    pod.get("initContainers").items().forEach(checkInitContainer);
    pod.get("ephemeralContainers").forbidden("when a Pod is created");
    for (const name of [
      "serviceAccountName",
      "priorityClassName",
      "runtimeClassName",
      "nodeName",
    ]) {
      pod.get(name).is(dnsName);
    }
    for (const name of ["hostname", "subdomain"]) pod.get(name).is(dnsLabel);
    checkLabels(pod.get("nodeSelector"));
    pod.get("activeDeadlineSeconds").within(1, 2 ** 31 - 1);
    pod.get("os", "name").oneOf("linux", "windows");
    if (pod.get("dnsPolicy").text === "None") {
      pod.get("dnsConfig", "nameservers").required("when dnsPolicy is None");
    }
    if (pod.get("hostPID").value === true && pod.get("shareProcessNamespace").value === true) {
      pod.get("shareProcessNamespace").refuse("cannot be true together with hostPID");
    }
    checkHostPorts(pod);
  },
  "core.PodDNSConfig"(config) {
    const servers = config.get("nameservers").each(ipAddress);
    if (servers.items().length > 3) servers.refuse("must have at most 3 items");
    for (const option of config.get("options").items()) option.get("name").required();
  },
  "core.HostAlias"(alias) {
    alias.get("ip").is(ipAddress);
    alias.get("hostnames").each(dnsName);
  },
  "core.PodReadinessGate"(gate) {
    gate.get("conditionType").is(labelKey);
  },
  "core.Toleration"(toleration) {
    const [key, operator] = [toleration.get("key").is(labelKey), toleration.get("operator")];
    if (!key.isSet && operator.text !== "Exists") {
      operator.refuse('must be "Exists" when there is no key');
    }
    if (operator.text === "Exists") toleration.get("value").forbidden("when operator is Exists");
    if ((operator.text ?? "Equal") === "Equal") toleration.get("value").is(labelValue);
    if (toleration.get("effect").text !== "NoExecute") {
      toleration.get("tolerationSeconds").forbidden("unless effect is NoExecute");
    }
  },
  "core.NodeSelectorRequirement": checkRequirement,
  "core.PreferredSchedulingTerm": checkWeight,
  "core.WeightedPodAffinityTerm": checkWeight,
  "core.PodAffinityTerm"(term) {
    term.get("topologyKey").is(labelKey);
    term.get("namespaces").each(dnsLabel);
  },
  "core.TopologySpreadConstraint"(constraint) {
    constraint.get("maxSkew").within(1);
    const domains = constraint.get("minDomains").within(1);
    if (constraint.get("whenUnsatisfiable").text === "ScheduleAnyway") {
      domains.forbidden("when whenUnsatisfiable is ScheduleAnyway");
    }
  },
};

function containersOf(pod: Field): Field[] {
  return [...pod.get("containers").items(), ...pod.get("initContainers").items()];
}

/** Each mount must name a volume, or one of a StatefulSet's `claims`. */
export function checkMounts(pod: Field, claims: readonly Field[] = []): void {
  const volumes = pod.get("volumes").items();
  const names = [...volumes, ...claims].flatMap((volume) => volume.get("name").text ?? []);
  for (const container of containersOf(pod)) {
    const mounts = container.get("volumeMounts").items();
    for (const mount of [...mounts, ...container.get("volumeDevices").items()]) {
      const name = mount.get("name");
      if (name.text === undefined || names.includes(name.text)) continue;
      name.refuse("no volume has this name", "add the volume to the Pod, or correct the name");
    }
    if (container.get("securityContext", "privileged").value === true) continue;
    for (const propagation of mounts.map((mount) => mount.get("mountPropagation"))) {
      if (propagation.text === "Bidirectional") propagation.refuse("needs a privileged container");
    }
  }
}

function checkHostPorts(pod: Field): void {
  const containers = pod.get("containers").items();
  const ports = containers.flatMap((container) => container.get("ports").items());
  requireDistinct(ports, "hostPort", (port) => {
    const number = port.get("hostPort").number;
    const protocol = port.get("protocol").text ?? "TCP";
    return number ? `${protocol} ${port.get("hostIP").text} ${number}` : undefined;
  });
  if (pod.get("hostNetwork").value !== true) return;
  for (const port of ports) {
    const hostPort = port.get("hostPort");
    if (hostPort.number && hostPort.number !== port.get("containerPort").number) {
      hostPort.refuse("must equal containerPort when hostNetwork is true");
    }
  }
}

function checkWeight(term: Field): void {
  term.get("weight").within(1, 100);
}
