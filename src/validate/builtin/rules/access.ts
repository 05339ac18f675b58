import type { Field, Rules } from "../field.js";
import { dnsName, pathSegment } from "../formats.js";

const rbacGroup = "rbac.authorization.k8s.io";

export const accessRules: Rules = {
  "core.ServiceAccount"(account) {
    for (const secret of account.get("secrets").items()) {
      if (secret.get("name").value === undefined) secret.get("name").required();
    }
  },
  "rbac.PolicyRule"(rule) {
    const isForUrls = !rule.get("nonResourceURLs").isEmpty;
    for (const name of ["apiGroups", "resources"]) {
      if (isForUrls) rule.get(name).forbidden("beside nonResourceURLs");
      else rule.get(name).required();
    }
  },
  "rbac.Role"(role) {
    for (const rule of role.get("rules").items())
      rule.get("nonResourceURLs").forbidden("in a Role");
  },
  "rbac.AggregationRule": (rule) => void rule.get("clusterRoleSelectors").required(),
  "rbac.RoleBinding": (binding) => checkRoleRef(binding, "Role", "ClusterRole"),
  "rbac.ClusterRoleBinding"(binding) {
    checkRoleRef(binding, "ClusterRole");
    for (const subject of binding.get("subjects").items()) {
      if (subject.get("kind").text !== "ServiceAccount") continue;
      subject.get("namespace").required("for a ServiceAccount");
    }
  },
  "rbac.Subject"(subject) {
    const kind = subject.get("kind").oneOf("ServiceAccount", "User", "Group").text;
    if (kind === "User" || kind === "Group") subject.get("apiGroup").oneOf(rbacGroup);
    if (kind !== "ServiceAccount") return;
    subject.get("apiGroup").forbidden("for a ServiceAccount");
    subject.get("name").is(dnsName);
  },
};

function checkRoleRef(binding: Field, ...kinds: string[]): void {
  binding.get("roleRef", "apiGroup").oneOf(rbacGroup);
  binding.get("roleRef", "kind").oneOf(...kinds);
  binding.get("roleRef", "name").is(pathSegment);
}
