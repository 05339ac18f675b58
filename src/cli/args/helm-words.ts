import { type Flag, parseBool } from "./flags.js";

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

/** Lets two booleans also take Helm's words for on and off. */
export function withHelmsValues<F extends Record<"dryRun" | "wait", Flag<boolean>>>(flags: F): F {
  const withWords = (flag: Flag<boolean>, on: RegExp, off: RegExp): Flag<boolean> => ({
    ...flag,
    read: (text) => on.test(text) || (!off.test(text) && parseBool(text)),
  });
  const dryRun = withWords(flags.dryRun, /^(server|client)$/, /^none$/);
  return { ...flags, dryRun, wait: withWords(flags.wait, /^(watcher|legacy)$/, /^hookOnly$/) };
}

/** What takes the place of Helm's other verbs and flags. `COMMAND:` limits an entry, and goes first. */
const advice: Record<string, string> = {
  "build: --atomic --rollback-on-failure --cleanup-on-fail --create-namespace --description --dry-run --force --force-conflicts --force-replace -l --labels --replace --server-side --take-ownership --wait --wait-for-jobs":
    "leave it out: this command only prints objects",
  "build: -a": "use --api-versions",
  "build: --hide-secret": "use --mask-secrets",
  "rollback: --atomic --rollback-on-failure --cleanup-on-fail":
    "leave it out: if a rollback fails, run it again or name another revision",
  "rollback: --force-replace": "--force deletes and recreates what cannot be changed in place",
  "list: -a --all --deployed --failed --pending --superseded --uninstalled --uninstalling -d --date -f --filter -l --selector -m --max --no-headers --offset -q --short -r --reverse --time-format":
    "all instances are listed; filter what -o json prints",
  "history: --max": "all revisions are listed; filter what -o json prints",
  "status: --revision --show-desc":
    'use "timoni history", or "timoni inspect manifests --revision N"',
  "test: --logs --filter": 'leave it out: all test hooks run, and "kubectl logs" prints their logs',
  "inspect values: -a --all -o --output":
    'save the output as v.cue; "timoni mod show values CHART -f v.cue" prints it as YAML, with the defaults',
  "inspect: all chart crds readme":
    'use "timoni mod show readme", or "timoni mod pull CHART -o DIR"',
  "version: --short --template": 'use "timoni --version", or -o json',
  "mod vet: --skip-schema-validation": 'use "timoni build --skip-schema-validation"',
  "mod build: -d --destination": "use -o NAME.tgz",
  "mod build: --app-version": "set appVersion in Chart.yaml",
  "mod build: --sign --key --keyring --passphrase-file": 'use "timoni mod push --sign cosign"',
  "mod build: --username --password":
    "use \"timoni registry login\", or the repository's entry in Helm's repositories.yaml",
  "mod pull: -d": "use -o DIR",
  "mod list: --devel --version -l --versions -r --regexp --fail-on-no-result --max-col-width":
    "the versions of one chart are listed, with pre-releases; filter what -o json prints",
  "mod init: -p --starter": "use --blueprint",
  "registry login: --insecure": "use --registry-insecure",
  hist: 'use "timoni history"',
  get: 'use "timoni inspect values", "inspect manifests", "inspect resources" or "inspect module"',
  show: 'use "timoni mod show readme", "mod show config" or "mod show schema"',
  search: 'use "timoni mod list helm+https://REPOSITORY/CHART"',
  "repo --repo":
    "name the chart as helm+https://REPOSITORY/CHART; nothing needs adding or updating",
  "dependency dep dependencies -u --dependency-update":
    'leave it out: "timoni apply", "timoni build" and "timoni mod build" fetch subcharts themselves',
  package: 'use "timoni mod build CHART -o NAME.tgz"',
  lint: 'use "timoni mod vet"',
  "pull fetch --untar --untardir --destination": 'use "timoni mod pull CHART -o DIR"',
  push: 'use "timoni mod push CHART oci://HOST/PATH/NAME"',
  create: 'use "timoni mod init"',
  diff: 'use "timoni apply --diff"',
  "del un": 'use "timoni delete"',
  "env plugin": 'there are no plugins; "timoni --help" lists the commands and settings',
  "verify --verify --keyring --prov":
    "a .prov file is not checked; use --verify cosign, or --digest",
  "--post-renderer --post-renderer-args": "use --patch",
  "--force-replace": '"timoni apply --force" deletes and recreates what cannot be changed in place',
  "--cleanup-on-fail": "use --rollback-on-failure, which also removes what the run created",
  "-i --install --create-namespace --wait-for-jobs --replace --server-side --force-conflicts --show-resources --with-subcharts":
    "leave it out: this command does that anyway",
  "--reset-then-reuse-values": 'use "timoni apply --reuse-values"',
  "--username --password": "use --creds USER:PASSWORD",
  "--devel": 'use --version ">0.0.0-0"',
  "--ca-file --cert-file --key-file --insecure-skip-tls-verify":
    "use SSL_CERT_FILE, --registry-insecure, or the repository's entry in Helm's repositories.yaml",
  "--registry-config --repository-config": "set HELM_REGISTRY_CONFIG or HELM_REPOSITORY_CONFIG",
  "--repository-cache --content-cache": "use --cache-dir",
  "--color --colour": "use --log-color",
  "-g --generate-name --name-template": "give a name, before the chart",
  "-l --labels --description": 'leave it out: "timoni history" describes each revision itself',
  "--kube-version": "set TIMONI_KUBE_VERSION",
  "--include-crds": "leave it out: CRDs are included, unless you pass --skip-crds",
  "-s --show-only --output-dir --release-name --skip-tests --no-hooks --is-upgrade":
    'filter what "timoni build" prints, or preview with "timoni apply --diff"',
  "--keep-history --cascade --ignore-not-found":
    '"timoni delete" has only --keep-objects and --delete-data',
  "--debug --qps --burst-limit --enable-dns --hide-notes --render-subchart-notes --disable-openapi-validation --recreate-pods --hide-secret --strict --quiet --jsonpath --no-descriptions":
    "leave it out: there is no such setting; --help lists ours",
};

/** A command's words, such as `mod build`, choose among the entries. Verbs are those of the root. */
export function inPlaceOfHelms(word: string, command: string): string | undefined {
  return Object.entries(advice).find(([key]) => {
    const [words = "", only = word.startsWith("-") ? command : ""] = key.split(": ").reverse();
    return only === command && words.split(" ").includes(word);
  })?.[1];
}
