import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { networkInterfaces, tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePorts, startServer, until } from "./processes.mjs";
import { findPrograms } from "./programs.mjs";

const command = fileURLToPath(new URL("../../dist/timoni.cjs", import.meta.url));

/**
 * Argo CD's plugin server, repository server and application controller, with Redis, for a control
 * plane. `plugin` is the text of plugin.yaml, and the plugin's `timoni` is the built command.
 */
export async function startArgoCd(plane, { plugin }) {
  // The controller serves its metrics on every interface, and has no flag against that.
  if (Object.values(networkInterfaces()).some((all) => all.some(({ internal }) => !internal))) {
    throw new Error('Argo CD needs a network namespace of its own: run "npm run test:argocd"');
  }
  const programs = await findPrograms(["argocd", "redis-server"]);
  const dir = mkdtempSync(join(tmpdir(), "timoni-argocd-"));
  const servers = [];
  const stop = async () => {
    while (servers.length > 0) await servers.pop().stop();
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    await install(plane.api);
    const [redis, repo, repoMetrics, metrics] = await freePorts(4);
    writeFileSync(join(dir, "plugin.yaml"), plugin);
    const script = `#!/bin/sh\nexec "${process.execPath}" "${command}" "$@"\n`;
    writeFileSync(join(dir, "timoni"), script, { mode: 0o755 });
    mkdirSync(join(dir, "tmp"));
    const env = {
      PATH: dir + delimiter + process.env.PATH,
      TMPDIR: join(dir, "tmp"),
      ARGOCD_PLUGINSOCKFILEPATH: dir,
      ARGOCD_ASK_PASS_SOCK: join(dir, "tmp", "ask-pass"),
      ARGOCD_GPG_ENABLED: "false",
    };
    // One program is all the servers, and goes by the name that it is called with.
    const start = async (name, args, isUp, more = {}) => {
      symlinkSync(programs.argocd, join(dir, name));
      const options = { dir, isUp, env: { ...env, ...more } };
      servers.push(await startServer(join(dir, name), args, options));
    };
    const redisFlags = ["--bind", "127.0.0.1", "--port", `${redis}`, "--save", ""];
    servers.push(
      await startServer(programs["redis-server"], redisFlags, { dir, isUp: listens(redis) }),
    );
    await start("argocd-cmp-server", [`--config-dir-path=${dir}`], async () =>
      existsSync(join(dir, "timoni.sock")),
    );
    const cache = `--redis=127.0.0.1:${redis}`;
    const addresses = ["--address=127.0.0.1", "--metrics-address=127.0.0.1"];
    await start(
      "argocd-repo-server",
      [cache, ...addresses, `--port=${repo}`, `--metrics-port=${repoMetrics}`, "--disable-tls"],
      listens(repo),
    );
    const source = [`--repo-server=127.0.0.1:${repo}`, "--repo-server-plaintext"];
    await start(
      "argocd-application-controller",
      [cache, ...source, `--metrics-port=${metrics}`, "--namespace=argocd"],
      listens(metrics),
      { KUBECONFIG: plane.kubeconfig, ARGOCD_FAKE_IN_CLUSTER: "true", ARGOCD_SYNC_WAVE_DELAY: "1" },
    );
    return { dir, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function listens(port) {
  return () =>
    new Promise((resolve, reject) => {
      const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy()));
      socket.on("error", reject);
    });
}

/** The least that the controller needs. Its program holds no CRDs, so these take any fields. */
async function install(api) {
  for (const [kind, plural] of [
    ["Application", "applications"],
    ["AppProject", "appprojects"],
  ]) {
    const openAPIV3Schema = { type: "object", "x-kubernetes-preserve-unknown-fields": true };
    await api.post("/apis/apiextensions.k8s.io/v1/customresourcedefinitions", {
      metadata: { name: `${plural}.argoproj.io` },
      spec: {
        group: "argoproj.io",
        scope: "Namespaced",
        names: { kind, plural },
        versions: [{ name: "v1alpha1", served: true, storage: true, schema: { openAPIV3Schema } }],
      },
    });
  }
  await api.post("/api/v1/namespaces", { metadata: { name: "argocd" } });
  const labels = { "app.kubernetes.io/part-of": "argocd" };
  await api.post("/api/v1/namespaces/argocd/configmaps", {
    metadata: { name: "argocd-cm", labels },
  });
  await api.post("/api/v1/namespaces/argocd/secrets", {
    metadata: { name: "argocd-secret", labels },
    stringData: { "server.secretkey": "test" },
  });
  const projects = "/apis/argoproj.io/v1alpha1/namespaces/argocd/appprojects";
  await until(() => api.get(projects), { what: "Argo CD's kinds" });
  await api.post(projects, {
    apiVersion: "argoproj.io/v1alpha1",
    kind: "AppProject",
    metadata: { name: "default" },
    spec: {
      sourceRepos: ["*"],
      destinations: [{ server: "*", namespace: "*" }],
      clusterResourceWhitelist: [{ group: "*", kind: "*" }],
    },
  });
}
