import type { Flag } from "./flags.js";

/** Helm's names for flags that mean the same here. Any command that has ours takes them. */
const synonyms = new Map([
  ["atomic", "rollback-on-failure"],
  ["take-ownership", "overwrite-ownership"],
  ["plain-http", "registry-insecure"],
  ["kube-apiserver", "kube-server"],
  ["kube-as-user", "kube-as"],
  ["kube-ca-file", "kube-certificate-authority"],
]);

export function flagNamed(name: string, known: readonly Flag<unknown>[]) {
  return known.find((it) => it.name === name || it.name === synonyms.get(name));
}

/** What takes the place of Helm's other verbs and flags. */
const advice: Record<string, string> = {
  get: 'use "timoni inspect values", "inspect resources" or "inspect module"',
  show: 'use "timoni mod show readme", "mod show config" or "mod show schema"',
  search: 'use "timoni mod list helm+https://REPOSITORY/CHART"',
  "repo --repo":
    "name the chart as helm+https://REPOSITORY/CHART; nothing needs adding or updating",
  "dependency dep dependencies --dependency-update":
    '"timoni apply" and "timoni mod build" fetch subcharts themselves',
  package: 'use "timoni mod build CHART -o NAME.tgz"',
  lint: 'use "timoni mod vet"',
  "pull fetch --untar --untardir --destination": 'use "timoni mod pull CHART -o DIR"',
  push: 'use "timoni mod push CHART oci://HOST/PATH/NAME"',
  create: 'use "timoni mod init"',
  diff: 'use "timoni apply --diff"',
  "del un": 'use "timoni delete"',
  "env plugin": 'there are no plugins; "timoni --help" lists the commands and settings',
  "verify --keyring --prov": "a .prov file is not checked; use --verify cosign, or --digest",
  "--post-renderer --post-renderer-args": "use --patch",
  "--force-replace": '"timoni apply --force" deletes and recreates what cannot be changed in place',
  "--cleanup-on-fail": "use --rollback-on-failure, which also removes what the run created",
  "-i --install --create-namespace --wait-for-jobs --replace":
    'leave it out: "timoni apply" does that anyway',
  "--reset-then-reuse-values": 'use "timoni apply --reuse-values"',
  "--username --password": "use --creds USER:PASSWORD",
  "--devel": 'use --version ">0.0.0-0"',
  "--ca-file --cert-file --key-file --insecure-skip-tls-verify":
    "use SSL_CERT_FILE, --registry-insecure, or the repository's entry in Helm's repositories.yaml",
  "--registry-config --repository-config": "set HELM_REGISTRY_CONFIG or HELM_REPOSITORY_CONFIG",
  "--repository-cache --content-cache": "use --cache-dir",
  "--color --colour": "use --log-color",
  "-g --generate-name --name-template": 'give a name: "timoni install NAME CHART"',
  "-l --labels --description": 'leave it out: "timoni history" describes each revision itself',
  "--kube-version": "set TIMONI_KUBE_VERSION",
  "--include-crds": "leave it out: CRDs are included, unless you pass --skip-crds",
  "-s --show-only --output-dir --skip-tests --is-upgrade":
    'filter what "timoni build" prints, or preview with "timoni apply --diff"',
  "--keep-history --cascade --ignore-not-found":
    '"timoni delete" has only --keep-objects and --delete-data',
  "--debug --qps --burst-limit --enable-dns --hide-notes --render-subchart-notes --disable-openapi-validation --recreate-pods":
    'leave it out: there is no such setting; "timoni apply --help" lists ours',
};

export function inPlaceOfHelms(word: string): string | undefined {
  return Object.entries(advice).find(([words]) => words.split(" ").includes(word))?.[1];
}
