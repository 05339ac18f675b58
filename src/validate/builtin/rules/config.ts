import type { Field, Rules } from "../field.js";
import { dataKey, dnsLabel, format, quantityOf } from "../formats.js";
import { containerResource } from "./containers.js";

const mostBytes = 1024 * 1024;

/** A Secret of these types needs every one of the keys. */
const secretKeys = new Map([
  ["kubernetes.io/tls", ["tls.crt", "tls.key"]],
  ["kubernetes.io/dockercfg", [".dockercfg"]],
  ["kubernetes.io/dockerconfigjson", [".dockerconfigjson"]],
  ["kubernetes.io/ssh-auth", ["ssh-privatekey"]],
]);

const quotaName = format(
  /\/|^((requests|limits)\.)?(cpu|memory|ephemeral-storage|hugepages-.+)$|^(requests\.)?storage$|^(pods|services(\.(nodeports|loadbalancers))?|replicationcontrollers|resourcequotas|secrets|configmaps|persistentvolumeclaims)$/,
  "must be a resource that a quota knows, such as requests.cpu, pods or count/deployments.apps",
);

export const configRules: Rules = {
  "core.ConfigMap"(map) {
    const [text, binary] = [contentOf(map.get("data")), contentOf(map.get("binaryData"), "base64")];
    for (const key of binary.keys()) {
      if (text.has(key)) map.get("binaryData", key).refuse("data has the same key");
    }
    checkSize(map, [...text.values(), ...binary.values()]);
  },
  "core.Secret"(secret) {
    const given = [contentOf(secret.get("data"), "base64"), contentOf(secret.get("stringData"))];
    const content = new Map(given.flatMap((part) => [...part]));
    checkSize(secret, [...content.values()]);
    const type = secret.get("type").text ?? "";
    const lacks = (keys: string) => secret.get("data").refuse(`a ${type} Secret needs ${keys}`);
    for (const key of secretKeys.get(type) ?? []) {
      const value = content.get(key);
      if (!value) lacks(`the key ${key}`);
      else if (key.startsWith(".docker") && !isJson(value)) lacks(`JSON in ${key}`);
    }
    if (
      type === "kubernetes.io/basic-auth" &&
      !content.has("username") &&
      !content.has("password")
    ) {
      lacks("the key username or password");
    }
    if (type === "kubernetes.io/service-account-token") {
      const name = secret.get("metadata", "annotations", "kubernetes.io/service-account.name");
      name.required(`in a ${type} Secret`);
    }
  },
  "core.ResourceQuotaSpec"(spec) {
    for (const [, amount] of spec.get("hard").keys(quotaName).entries()) {
      if ((quantityOf(amount) ?? 0n) < 0n) amount.refuse("cannot be negative");
    }
  },
  "core.LimitRangeItem"(item) {
    const type = item.get("type");
    if (!type.text?.includes("/")) type.oneOf("Pod", "Container", "PersistentVolumeClaim");
    const rising = ["min", "defaultRequest", "default", "max"];
    for (const [index, lower] of rising.entries()) {
      if (type.text === "Container") item.get(lower).keys(containerResource);
      for (const [name, amount] of item.get(lower).entries()) {
        const exceeded = rising.slice(index + 1).find((higher) => {
          const bound = quantityOf(item.get(higher, name));
          return bound !== undefined && (quantityOf(amount) ?? bound) > bound;
        });
        if (exceeded) amount.refuse(`cannot be more than ${exceeded}`);
      }
    }
  },
  "node.RuntimeClass": (runtime) => void runtime.get("handler").is(dnsLabel),
  "scheduling.PriorityClass"(priority) {
    const name = priority.get("metadata", "name");
    if (/^system-(cluster|node)-critical$/.test(name.text ?? "")) return;
    name.is(format(/^(?!system-)/, "cannot start with system-"));
    priority.get("value").within(-(2 ** 31), 1_000_000_000);
  },
};

function contentOf(data: Field, encoding: BufferEncoding = "utf8"): Map<string, Buffer> {
  const entries = data.keys(dataKey).entries();
  return new Map(entries.map(([key, { text = "" }]) => [key, Buffer.from(text, encoding)]));
}

function checkSize(object: Field, values: readonly Buffer[]): void {
  const size = values.reduce((sum, { length }) => sum + length, 0);
  if (size > mostBytes) object.get("data").refuse(`must be at most 1 MiB, but is ${size} bytes`);
}

function isJson(bytes: Buffer): boolean {
  try {
    return typeof JSON.parse(bytes.toString()) === "object";
  } catch {
    return false;
  }
}
