import { claim } from "../../deploy/removal/support.js";
import { marked, secret, service } from "../../deploy/support.js";
import { configMap } from "../../support/bed/manifests.js";
import { planted } from "./leaks.js";

// What the instances of a history render. An object's name tells its part:
//
//   claimN, mapN       objects that edits add, change, move and drop
//   of-NAME            the instance's version
//   random-NAME        a chart's random password
//   lookup-NAME        a password that a chart is given once, and then looks up
//   users-NAME         a chart's random password for each user. It keeps its name at a rename
//   generated-NAME     the bundle's generated password, in a module
//   release-NAME       a chart's release number
//   hook-NAME-EVENT    a hook that is created anew each time, so a new UID shows that it ran

/** A way in which one instance is made to fail. */
export interface Flaw {
  instance: string;
  kind:
    | "pre-hook"
    | "post-hook"
    | "refused object"
    | "service"
    | "wrong type"
    | "bad label"
    | "bad service";
}

const passwordText = (prefix: string, value: string) => `apiVersion: v1
kind: Secret
metadata: {name: ${prefix}-{{ .Release.Name }} }
data: {value: {{ ${value} | quote }} }
`;

export const chartFiles = {
  "chart/Chart.yaml": "{apiVersion: v2, name: chart, version: 1.0.0}",
  "chart/values.yaml":
    "{objects: [], password: '', users: [], usersSecret: users, apiToken: '', licence: ''}",
  "chart/templates/objects.yaml": "{{ range .Values.objects }}\n---\n{{ toYaml . }}\n{{ end }}",
  "chart/templates/random.yaml": passwordText("random", "randAlphaNum 16 | b64enc"),
  "chart/templates/lookup.yaml": `{{ $name := print "lookup-" .Release.Name }}
{{ $live := lookup "v1" "Secret" .Release.Namespace $name | dig "data" "value" "" }}
${passwordText("lookup", '.Values.password | b64enc | default $live | default (b64enc "initial")')}stringData: {settings: "licence={{ .Values.licence }}"}
`,
  "chart/templates/users.yaml": `{{ $live := lookup "v1" "Secret" .Release.Namespace .Values.usersSecret }}
apiVersion: v1
kind: Secret
metadata: {name: {{ .Values.usersSecret }} }
data:
{{- range .Values.users }}
  {{ . }}: {{ randAlphaNum 16 | b64enc | quote }}
{{- end }}
  admin: {{ dig "data" "admin" "" $live | default (randAlphaNum 16 | b64enc) | quote }}
`,
  "chart/templates/release.yaml": `apiVersion: v1
kind: ConfigMap
metadata: {name: release-{{ .Release.Name }} }
data: {value: "{{ .Release.Revision }}", header: "Bearer {{ .Values.apiToken }}"}
`,
};

export function manifestOf(ns: string, { name, version, protect = false }) {
  const plain = name.startsWith("claim") ? claim(ns, name) : configMap(ns, name, { version });
  const object = { ...plain, metadata: { ...plain.metadata, labels: { version } } };
  return protect ? marked(object, "prune", "disabled") : object;
}

function hooksOf(ns: string, { name, chart, hooks }, flaw?: Flaw["kind"]) {
  const on = (events: string, object) => {
    const annotations = { [chart ? "helm.sh/hook" : "action.timoni.sh/hook"]: events };
    return { ...object, metadata: { ...object.metadata, annotations } };
  };
  const all = (hooks ? ["install", "upgrade", "delete"] : []).map((event) =>
    on(`${hooks}-${event}`, configMap(ns, `hook-${name}-${event}`)),
  );
  if (!flaw?.endsWith("-hook")) return all;
  const when = flaw.replace("-hook", "");
  const failing = {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: `hook-${name}-failing`, namespace: ns },
    spec: { restartPolicy: "Never", containers: [{ name: "hook", image: "hook:crashes" }] },
  };
  return [...all, on(`${when}-install,${when}-upgrade`, failing)];
}

/** The Secret with the passwords of a chart's users. */
export const usersSecret = ({ name, firstName = name }) => `users-${firstName}`;

/** The secret that a chart gets by --set, and puts into a ConfigMap. */
export const tokenOf = ({ name, version }) => planted(`token-${name}-${version}`);

/** The values of an instance that holds `objects`. `«…»` in place of a string is CUE. */
export function valuesOf(ns: string, instance, objects, flaw?: Flaw["kind"]) {
  const { name, chart, late, generated, users, password = "" } = instance;
  // One is secret by its name alone, and the other only because it goes into a Secret. They change
  // with the version, so that diffs have them on both sides.
  const [dbPassword, licence] = ["db", "licence"].map((it) =>
    planted(`${it}-${name}-${instance.version}`),
  );
  // The errors for a bad label and a wrong type quote a secret.
  const version = flaw === "bad label" ? `not a label ${dbPassword}` : instance.version;
  const marker = manifestOf(ns, { name: `of-${name}`, version });
  marker.data.dbPassword = dbPassword;
  if (late) marker.data.output = "«_output»";
  const all = [marker, ...objects.map((it) => manifestOf(ns, it)), ...hooksOf(ns, instance, flaw)];
  if (generated)
    all.push(secret(ns, `generated-${name}`, { stringData: { value: "«_key»", licence } }));
  if (flaw === "service") all.push(service(ns, "extra"));
  if (flaw === "bad service") all.push(service(ns, "extra", { type: "Typo" }));
  // A module has it in a last set, and so fails half-way. A chart fails before its first write.
  const refused = flaw === "refused object" ? [service(ns, "extra", { type: "Typo" })] : [];
  if (flaw === "wrong type")
    return chart ? { objects: tokenOf(instance), password } : { sets: { dbPassword } };
  return chart
    ? {
        objects: [...all, ...refused],
        password,
        licence,
        users,
        usersSecret: usersSecret(instance),
      }
    : { sets: { app: all, test: refused } };
}
