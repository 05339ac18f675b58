import { dig, isObject, type Json } from "../base/data/json.js";

interface Rule {
  pattern: RegExp;
  regex: string;
  most: number;
}

const rule = (regex: string, most: number): Rule => ({
  pattern: new RegExp(`^(?:${regex})$`),
  regex,
  most,
});

const dnsPart = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
const dnsLabel = rule(dnsPart, 63);
const dnsSubdomain = rule(`${dnsPart}(\\.${dnsPart})*`, 253);
const keyName = rule("([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9]", 63);
const labelValue = rule(`(${keyName.regex})?`, 63);
const annotationBytes = 256 * 1024;
const rbacKinds = ["Role", "ClusterRole", "RoleBinding", "ClusterRoleBinding"];

/** What the API server would refuse in an object's identity, labels and annotations. */
export function checkObject(object: Json): string[] {
  if (!isObject(object)) return ["an object must be a struct"];
  const [apiVersion, kind, name] = [
    object.apiVersion,
    object.kind,
    dig(object, "metadata", "name"),
  ];
  const missing = Object.entries({ apiVersion, kind, "metadata.name": name })
    .filter(([, value]) => typeof value !== "string" || value === "")
    .map(([field]) => field);
  if (missing.length > 0) return [`missing required field(s) ${missing.join(", ")}`];

  const rbac = String(apiVersion).startsWith("rbac.authorization.k8s.io/");
  const namespace = dig(object, "metadata", "namespace") ?? "";
  return [
    ...(rbac && rbacKinds.includes(String(kind))
      ? checkPathSegment(String(name))
      : check("metadata.name", String(name), dnsSubdomain)),
    ...(namespace === "" ? [] : check("metadata.namespace", namespace, dnsLabel)),
    ...checkMap("labels", dig(object, "metadata", "labels")),
    ...checkMap("annotations", dig(object, "metadata", "annotations")),
  ];
}

function check(field: string, value: Json, { pattern, regex, most }: Rule): string[] {
  if (typeof value !== "string") return [`${field} must be a string`];
  const shown = `${field} ${JSON.stringify(value)}`;
  if (value.length > most) return [`${shown} must be no more than ${most} characters`];
  return pattern.test(value) ? [] : [`${shown} must match regex '${regex}'`];
}

function checkPathSegment(name: string): string[] {
  if (!/^\.\.?$|[/%]/.test(name)) return [];
  return [`metadata.name ${JSON.stringify(name)} may not be '.' or '..', nor contain '/' or '%'`];
}

function checkMap(field: "labels" | "annotations", map: Json | undefined): string[] {
  if (map === undefined || map === null) return [];
  if (!isObject(map)) return [`metadata.${field} must be a map of strings`];
  let bytes = 0;
  const faults = Object.entries(map).flatMap(([key, given]) => {
    // The server stores null as an empty text.
    const value = given ?? "";
    const entry = `metadata.${field}[${JSON.stringify(key)}]`;
    const keyFaults = checkKey(
      `metadata.${field} key`,
      field === "labels" ? key : key.toLowerCase(),
    );
    if (typeof value !== "string") return [...keyFaults, `${entry} must be a string`];
    bytes += Buffer.byteLength(key) + Buffer.byteLength(value);
    return field === "labels"
      ? [...keyFaults, ...check(`${entry} value`, value, labelValue)]
      : keyFaults;
  });
  if (field === "annotations" && bytes > annotationBytes) {
    faults.push(`metadata.annotations size ${bytes} is larger than limit ${annotationBytes}`);
  }
  return faults;
}

function checkKey(field: string, key: string): string[] {
  const slash = key.indexOf("/");
  if (slash < 0) return check(field, key, keyName);
  return [
    ...check(`${field} ${JSON.stringify(key)}: prefix`, key.slice(0, slash), dnsSubdomain),
    ...check(`${field} ${JSON.stringify(key)}: name`, key.slice(slash + 1), keyName),
  ];
}
