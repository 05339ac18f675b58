import { maskedValue, parseAddress, parseNetwork } from "../../address.js";
import { type Field, requireDistinct, type Rules } from "../field.js";
import {
  absolutePath,
  checkLabels,
  checkPort,
  dnsLabel,
  dnsName,
  format,
  hostPattern,
  ipAddress,
  labelKey,
  network,
  pathSegment,
  portName,
} from "../formats.js";

const plainPath = format(
  (path) => !/\/\/|\/\.\.?(\/|$)|%2f/i.test(path),
  "cannot hold //, %2F, or a . or .. segment",
);

export const networkRules: Rules = {
  "core.Service"(service) {
    service.get("metadata", "name").is(dnsLabel);
    service.get("spec").required();
  },
  "core.ServiceSpec"(spec) {
    const type = spec.get("type").text ?? "ClusterIP";
    const address = spec.get("clusterIP");
    const isHeadless = (address.text ?? spec.get("clusterIPs").items()[0]?.text) === "None";
    if (!isHeadless) address.is(ipAddress);
    if (type === "ExternalName") {
      const name = spec.get("externalName").required("when type is ExternalName");
      name.is((text) => dnsName(text.replace(/\.$/, "")));
      for (const field of ["clusterIP", "ipFamilies", "ipFamilyPolicy"]) {
        spec.get(field).forbidden("when type is ExternalName");
      }
    } else if (!isHeadless) spec.get("ports").required("unless clusterIP is None");
    if (isHeadless && (type === "NodePort" || type === "LoadBalancer")) {
      address.refuse(`cannot be None when type is ${type}`);
    }
    checkLabels(spec.get("selector"));
    requireDistinct(spec.get("ipFamilies").items(), "value");
    checkServicePorts(spec.get("ports").items(), type);
    checkExposure(spec, type);
    if (spec.get("sessionAffinity").text === "ClientIP") {
      spec.get("sessionAffinityConfig", "clientIP", "timeoutSeconds").within(1, 86400);
    }
  },
  "core.ServicePort"(port) {
    port.get("name").is(dnsLabel);
    port.get("port").within(1, 65535);
    port.get("appProtocol").is(labelKey);
    if (port.get("targetPort").value !== 0) checkPort(port.get("targetPort"));
  },
  "core.EndpointSubset"(subset) {
    if (!subset.get("notReadyAddresses").isEmpty) return;
    subset.get("addresses").required("when there are no notReadyAddresses");
  },
  "core.EndpointAddress"(address) {
    address.get("ip").is(ipAddress);
  },
  "core.EndpointPort"(port) {
    port.get("name").is(dnsLabel);
    port.get("port").within(1, 65535);
  },
  "networking.Ingress"(ingress) {
    const spec = ingress.get("spec");
    if (spec.get("rules").isEmpty) spec.get("defaultBackend").required("when there are no rules");
    const name = spec.get("ingressClassName").is(dnsName);
    const annotated = ingress.get("metadata", "annotations", "kubernetes.io/ingress.class");
    if (name.isSet && annotated.isSet && name.text !== annotated.text) {
      annotated.refuse("must equal spec.ingressClassName", "remove the annotation");
    }
  },
  "networking.IngressRule"(rule) {
    const host = rule.get("host").is(hostPattern);
    host.is(format((text) => !parseAddress(text, true), "must be a name, not an IP address"));
  },
  "networking.IngressTLS"(tls) {
    tls.get("hosts").each(hostPattern);
    tls.get("secretName").is(dnsName);
  },
  "networking.HTTPIngressPath"(route) {
    const [path, type] = [route.get("path").is(absolutePath), route.get("pathType").text];
    if (type === "Exact" || type === "Prefix") path.required(`for ${type}`).is(plainPath);
  },
  "networking.IngressBackend"(backend) {
    backend.exactlyOneOf("service", "resource").get("resource", "name").is(pathSegment);
  },
  "networking.IngressServiceBackend"(service) {
    service.get("name").is(dnsLabel);
    const port = service.get("port").required();
    const [name, number] = [port.get("name").is(portName), port.get("number").within(0, 65535)];
    if (name.isSet === Boolean(number.number)) port.refuse("needs either a name or a number");
  },
  "networking.IngressClassSpec"(spec) {
    const fault = "must be DOMAIN/PATH, such as example.com/ingress";
    spec
      .get("controller")
      .required()
      .is(format(/^[a-z0-9][-a-z0-9]*(\.[-a-z0-9]+)*\/\S+$/, fault));
  },
  "networking.NetworkPolicyPort"(rule) {
    const [port, end] = [rule.get("port"), rule.get("endPort")];
    checkPort(port);
    if (port.number === undefined) end.forbidden("unless port is a number");
    else end.within(port.number, 65535);
  },
  "networking.NetworkPolicyPeer"(peer) {
    const selectors = ["podSelector", "namespaceSelector"];
    for (const selector of selectors) peer.atMostOneOf("ipBlock", selector);
    if (!selectors.some((name) => peer.get(name).isSet)) peer.exactlyOneOf(...selectors, "ipBlock");
  },
  "networking.IPBlock"(block) {
    const outer = parseNetwork(block.get("cidr").is(network).text ?? "", true);
    for (const except of block.get("except").each(network).items()) {
      const inner = parseNetwork(except.text ?? "", true);
      if (!outer || inner?.bits !== outer.bits) continue;
      const isInside = maskedValue(inner, outer.prefix) === maskedValue(outer, outer.prefix);
      if (!isInside || inner.prefix <= outer.prefix)
        except.refuse("must be a smaller part of cidr");
    }
  },
};

function checkServicePorts(ports: readonly Field[], type: string): void {
  const names = ports.map((port) => port.get("name"));
  if (ports.length > 1) for (const name of names) name.required("when there are several ports");
  requireDistinct(names, "name");
  const fixed = ports.filter((port) => port.get("nodePort").number);
  if (type === "ClusterIP") {
    for (const port of fixed) port.get("nodePort").forbidden("when type is ClusterIP");
  }
  const keyOf = (port: Field) =>
    `${port.get("nodePort").number} ${port.get("protocol").text ?? "TCP"}`;
  requireDistinct(fixed, "nodePort", keyOf);
}

function checkExposure(spec: Field, type: string): void {
  const addresses = spec.get("externalIPs").each(ipAddress);
  if (type === "ClusterIP" && addresses.isEmpty) {
    spec.get("externalTrafficPolicy").forbidden("when type is ClusterIP");
  }
  const ranges = spec.get("loadBalancerSourceRanges");
  ranges.each((text) => network(text.trim()));
  if (type === "LoadBalancer") return;
  const names = ["loadBalancerSourceRanges", "loadBalancerClass", "allocateLoadBalancerNodePorts"];
  if (spec.get("healthCheckNodePort").number) names.push("healthCheckNodePort");
  for (const name of names) spec.get(name).forbidden("unless type is LoadBalancer");
}
