import { nameFormats } from "../../formats.js";
import { MalformedCrd, readSchema, type Schema } from "../../schema.js";
import { type Field, requireDistinct, type Rules } from "../field.js";
import { absolutePath, dnsName, format, labelKey } from "../formats.js";

const lowerName = format(
  nameFormats.dns1035Label,
  "must be a lower-case letter, then lower-case letters, digits and hyphens",
);
const kindName = format(
  (kind) => nameFormats.dns1035Label(kind.toLowerCase()),
  "must be a letter, then letters, digits and hyphens",
);

const servicePath = format(
  (path) => path.split("/").every((part) => part === "" || nameFormats.dns1123Subdomain(part)),
  "must hold only lower-case letters, digits, hyphens and dots between its slashes",
);

export const extensionRules: Rules = {
  "admissionregistration.ValidatingWebhook": checkWebhook,
  "admissionregistration.MutatingWebhook": checkWebhook,
  "admissionregistration.WebhookClientConfig": checkClient,
  "admissionregistration.RuleWithOperations": checkRule,
  "admissionregistration.NamedRuleWithOperations": checkRule,
  "admissionregistration.MatchCondition": (condition) => void condition.get("name").is(labelKey),
  "admissionregistration.ValidatingAdmissionPolicySpec"(spec) {
    spec.get("matchConstraints", "resourceRules").required();
    if (!spec.get("auditAnnotations").isEmpty) return;
    spec.get("validations").required("when there are no auditAnnotations");
  },
  "flowcontrol.FlowSchemaSpec": (spec) => void spec.get("matchingPrecedence").within(0, 10000),
  "apiregistration.APIService"(service) {
    const spec = service.get("spec");
    checkName(service, spec.get("version").required(), spec.get("group"));
    spec.get("groupPriorityMinimum").within(1, 20000);
    spec.get("versionPriority").within(1, 1000);
    if (!spec.get("service").isSet) return;
    for (const name of ["name", "namespace"]) spec.get("service", name).required();
    spec.get("service", "port").within(1, 65535);
    if (spec.get("insecureSkipTLSVerify").value !== true) return;
    spec.get("caBundle").forbidden("when insecureSkipTLSVerify is true");
  },
  "apiextensions.CustomResourceDefinition"(crd) {
    checkName(crd, crd.get("spec", "names", "plural"), crd.get("spec", "group"));
    if (!/(^|\.)(k8s|kubernetes)\.io$/.test(crd.get("spec", "group").text ?? "")) return;
    crd
      .get("metadata", "annotations", "api-approved.kubernetes.io")
      .required("for a group under k8s.io or kubernetes.io")
      .is(format(/^unapproved|^\w+:\/\/./, 'must be a URL, or start with "unapproved"'));
  },
  "apiextensions.CustomResourceDefinitionSpec"(spec) {
    spec.get("group").is(dnsName).is(format(/\./, "must be a domain with at least one dot"));
    spec.get("scope").oneOf("Namespaced", "Cluster");
    spec.get("conversion", "strategy").oneOf("None", "Webhook");
    if (spec.get("conversion", "strategy").text === "Webhook") {
      spec.get("conversion", "webhook", "clientConfig").required("when strategy is Webhook");
    }
    const versions = spec.get("versions").items();
    requireDistinct(
      versions.map((version) => version.get("name").is(lowerName)),
      "name",
    );
    if (versions.filter((version) => version.get("storage").value === true).length !== 1) {
      spec.get("versions").refuse("exactly one version must have storage: true");
    }
    for (const version of versions) checkCrdSchema(version.get("schema", "openAPIV3Schema"));
  },
  "apiextensions.CustomResourceDefinitionNames"(names) {
    for (const name of ["plural", "singular"]) names.get(name).is(lowerName);
    for (const name of ["shortNames", "categories"]) names.get(name).each(lowerName);
    for (const name of ["kind", "listKind"]) names.get(name).is(kindName);
  },
  "apiextensions.CustomResourceColumnDefinition"(column) {
    column.get("type").oneOf("string", "integer", "number", "boolean", "date");
    column.get("jsonPath").is(format(/^\./, "must start with a dot"));
  },
  "apiextensions.WebhookClientConfig": checkClient,
};

function checkWebhook(webhook: Field): void {
  const fault = "must be a domain of at least three parts, such as check.example.com";
  webhook
    .get("name")
    .is(dnsName)
    .is(format(/\..*\./, fault));
  webhook.get("sideEffects").oneOf("None", "NoneOnDryRun");
  webhook.get("timeoutSeconds").within(1, 30);
  const versions = webhook.get("admissionReviewVersions");
  requireDistinct(versions.items(), "value");
  if (!versions.items().some(({ text }) => text === "v1" || text === "v1beta1")) {
    versions.refuse("must list v1 or v1beta1");
  }
}

function checkRule(rule: Field): void {
  for (const name of ["operations", "apiGroups", "apiVersions", "resources"]) {
    const items = rule.get(name).required().items();
    // The core group's name is empty.
    if (name !== "apiGroups") for (const item of items) item.required();
    if (name === "resources" || items.length < 2) continue;
    items.find(({ text }) => text === "*")?.refuse("* cannot stand beside other items");
  }
}

function checkClient(client: Field): void {
  client.exactlyOneOf("url", "service");
  const fault = "must be an https:// URL with no user, query or fragment";
  client.get("url").is(format(/^https:\/\/[^/@?#]+(\/[^?#]*)?\??#?$/i, fault));
  client.get("service", "path").is(absolutePath).is(servicePath);
  client.get("service", "port").within(1, 65535);
}

function checkName(object: Field, first: Field, group: Field): void {
  const name = object.get("metadata", "name");
  if (!first.text || !group.text || name.text === `${first.text}.${group.text}`) return;
  name.refuse(`must be ${first.path} and ${group.path}, joined by a dot`);
}

function checkCrdSchema(root: Field): void {
  if (!root.required().isSet) return;
  try {
    const schema = readSchema(root.value, "");
    if (!schema.preserveUnknown) root.get("type").required();
    root.get("type").oneOf("object");
    checkTypes(root, schema);
  } catch (error) {
    if (!(error instanceof MalformedCrd)) throw error;
    // Most such faults have been reported as a field of the wrong type.
    if (/\.type must|\$ref/.test(error.message)) root.refuse(error.message.slice(1));
  }
}

/** A CRD's schema must be structural: every field has a type, and every list its items. */
function checkTypes(field: Field, schema: Schema): void {
  if (!schema.intOrString && !schema.preserveUnknown) field.get("type").required();
  if (schema.type === "array") field.get("items").required("when type is array");
  if (schema.items) checkTypes(field.get("items"), schema.items);
  if (typeof schema.additionalProperties === "object") {
    checkTypes(field.get("additionalProperties"), schema.additionalProperties);
  }
  for (const [name, property] of schema.properties ?? []) {
    checkTypes(field.get("properties", name), property);
  }
}
