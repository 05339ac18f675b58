// Uses an installed timoni as a newcomer would, on any system. With a kubeconfig it also deploys,
// so name only a cluster that can be thrown away.
// Usage: node scripts/release/check.mjs COMMAND [KUBECONFIG]
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import spawn from "cross-spawn";
import { parse } from "yaml";
import { root } from "../build/files.mjs";

const [command, kubeconfig] = process.argv.slice(2).map((path) => resolve(path));
if (!command) {
  console.error("usage: node scripts/release/check.mjs COMMAND [KUBECONFIG]");
  process.exit(2);
}

const dir = fs.mkdtempSync(join(tmpdir(), "timoni chéck "));
process.on("exit", () => fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
const home = join(dir, "home");
const env = {
  // An npm package starts through Node, and on Windows through a script.
  PATH: process.env.PATH,
  PATHEXT: process.env.PATHEXT,
  HOME: home,
  USERPROFILE: home,
  KUBECONFIG: kubeconfig ?? join(dir, "no-cluster"),
};

/** Runs a command line, whose words hold no spaces, and returns its stdout and stderr. */
function timoni(line, { code = 0, input } = {}) {
  console.log(`$ timoni ${line}`);
  const ran = spawn.sync(command, line.split(" "), { cwd: dir, env, input, encoding: "utf8" });
  assert.equal(ran.status, code, ran.error ?? ran.stdout + ran.stderr);
  return ran;
}

const read = (path) => fs.readFileSync(join(dir, path), "utf8");

function write(path, text) {
  fs.mkdirSync(dirname(join(dir, path)), { recursive: true });
  fs.writeFileSync(join(dir, path), text);
}

const edit = (path, from, to) => write(path, read(path).replaceAll(from, to));
const withCrlf = (text) => text.replaceAll("\n", "\r\n");

function checkModules() {
  timoni("mod init web");
  timoni("mod vet web");
  timoni("mod test web");
  const values = "values:\n  replicas: 3\n";
  write("envs/prod.yaml", withCrlf(values));
  const render = timoni(`build app web -f ${join("envs", "prod.yaml")}`).stdout;
  assert.match(render, /^ {2}replicas: 3\n/m);
  assert.equal(timoni("build app web -f -", { input: "values: replicas: 3" }).stdout, render);

  write("envs/wrong.yaml", withCrlf(values.replace("3", "three")));
  const { stderr } = timoni("build app web -f envs/wrong.yaml", { code: 1 });
  assert.match(stderr, /envs.wrong\.yaml:2:3: values\.replicas/);

  edit("web/timoni.cue", "\n", "\r\n");
  assert.equal(timoni("build app web -f envs/prod.yaml").stdout, render);
  timoni("fmt web");
  assert.doesNotMatch(read("web/timoni.cue"), /\r/);

  timoni("mod build web -v 1.0.0 -o web-layout --format oci-layout");
  assert.equal(JSON.parse(read("web-layout/index.json")).manifests.length, 1);
}

const platform = "-f platform/bundle -r platform/runtime.cue";

async function checkBundles() {
  // On Windows, cpSync of Node 22 garbles a path that is not ASCII.
  await fs.promises.cp(join(root, "examples", "platform"), join(dir, "platform"), {
    recursive: true,
  });
  timoni(`bundle vet ${platform} --modules --locked`);

  const instances = { cache: "platform/manifests/cache", web: "web" };
  const bundle = (names) =>
    `bundle: {apiVersion: "v1alpha1", name: "shop"}\n${names
      .map(
        (it) =>
          `bundle: instances: ${it}: {module: url: "file://${instances[it]}", namespace: "a"}\n`,
      )
      .join("")}`;
  // The second export replaces and removes files of the first.
  for (const names of [["cache", "web"], ["web"]]) {
    write("shop.cue", withCrlf(bundle(names)));
    timoni("bundle export -f shop.cue --for argocd --output-dir deploy");
    assert.equal(fs.existsSync(join(dir, "deploy", "cache")), names.includes("cache"));
  }
  assert.match(read("deploy/.timoni-export"), /^web\/.+\.yaml$/m);
}

function checkCluster() {
  const name = `check-${randomBytes(4).toString("hex")}`;
  const objects = (line) => JSON.parse(timoni(`${line} -o json`).stdout);

  timoni(`-n ${name} apply app web`);
  const broken = "--set image.tag=missing --set image.digest= --fail-fast";
  const { stderr } = timoni(`-n ${name} apply app web ${broken}`, { code: 1 });
  assert.match(stderr, /ImagePullBackOff|ErrImagePull/);
  timoni(`-n ${name} rollback app`);
  timoni(`-n ${name} status app --check`);
  timoni(`-n ${name} apply app web --diff`);
  timoni(`-n ${name} delete app`);

  edit("platform/bundle/bundle.cue", '"platform"', `"${name}"`);
  for (const file of ["data", "web"]) edit(`platform/bundle/${file}.cue`, '"shop"', `"${name}"`);
  edit("platform/runtime.cue", 'kubeContext: "dev"', `kubeContext: "${currentContext()}"`);
  const dev = `${platform} --runtime-cluster dev`;
  timoni(`bundle apply ${dev}`);
  edit("platform/bundle/web.cue", "nginx:1.27", "nginx:1.28");
  assert.match(timoni(`bundle apply ${dev} --diff`, { code: 1 }).stdout, /\+ .*nginx:1\.28/);
  timoni(`bundle apply ${dev}`);
  timoni(`bundle apply ${dev} --diff`);
  timoni(`bundle rollback ${dev}`);
  timoni(`bundle apply ${dev} --diff`, { code: 1 });
  assert.deepEqual(
    objects(`-n ${name} list`).map((it) => it.name),
    ["cache", "db", "web"],
  );
  timoni(`bundle delete ${dev}`);
}

function currentContext() {
  return parse(fs.readFileSync(kubeconfig, "utf8"))["current-context"];
}

console.log(timoni("version --engine").stdout);
checkModules();
await checkBundles();
if (kubeconfig) checkCluster();
console.log("all passed");
