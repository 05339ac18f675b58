import { generateKeyPairSync, randomUUID } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createApi, kubeconfigText } from "./api.mjs";
import { startKubelet } from "./kubelet.mjs";
import { freePorts, startServer } from "./processes.mjs";
import { findPrograms } from "./programs.mjs";

/**
 * A throwaway etcd and API server on loopback. With `controllers` there is also a controller
 * manager and a stand-in kubelet, whose Pods are ready after `podDelay` milliseconds.
 * `token` is an administrator's; `userToken` is that of `user`, who has no rights until given some.
 */
export async function startControlPlane({ controllers = true, log, ...options } = {}) {
  const names = ["etcd", "kube-apiserver", ...(controllers ? ["kube-controller-manager"] : [])];
  const programs = await findPrograms(names, { log });
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(programs, options);
    } catch (error) {
      // Another process can take a port between our choosing it and the server's binding it.
      if (attempt === 3 || !error.message.includes("address already in use")) throw error;
    }
  }
}

async function start(programs, { parent = tmpdir(), podDelay = 0, apiServerFlags = [] }) {
  mkdirSync(parent, { recursive: true });
  const dir = mkdtempSync(join(parent, "timoni-bed-"));
  const cleanups = [() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 })];
  const stop = async () => {
    while (cleanups.length > 0) await cleanups.pop()();
  };
  try {
    const [port, ...etcdPorts] = await freePorts(3);
    const [client, peer] = etcdPorts.map((etcdPort) => `http://127.0.0.1:${etcdPort}`);
    const etcd = await startServer(programs.etcd, etcdFlags(client, peer), {
      dir,
      env: process.arch === "arm64" ? { ETCD_UNSUPPORTED_ARCH: "arm64" } : {},
      isUp: async () => (await fetch(`${client}/health`)).ok,
    });
    cleanups.push(etcd.stop);

    const server = `https://127.0.0.1:${port}`;
    const { token, userToken } = writeCredentials(dir);
    const certificate = (extension) =>
      readFileSync(join(dir, "certs", `apiserver.${extension}`), "utf8");
    const answers = async (path) => {
      const probe = createApi({ server, ca: certificate("crt"), token });
      return (await probe.send("GET", path).finally(probe.close)).status === 200;
    };
    const flags = [...baseApiServerFlags(client, port), ...apiServerFlags];
    const startApiServer = () =>
      startServer(programs["kube-apiserver"], flags, { dir, isUp: () => answers("/readyz") });
    let apiServer = await startApiServer();
    cleanups.push(() => apiServer.stop());

    const access = { server, ca: certificate("crt"), token };
    const kubeconfig = join(dir, "kubeconfig");
    writeFileSync(kubeconfig, kubeconfigText({ bed: access }), { mode: 0o600 });
    const api = createApi(access);
    cleanups.push(api.close);
    if (programs["kube-controller-manager"]) {
      const manager = await startServer(programs["kube-controller-manager"], managerFlags, {
        dir,
        isUp: () => answers("/api/v1/namespaces/default/serviceaccounts/default"),
      });
      cleanups.push(manager.stop, startKubelet(api, { delay: podDelay }).stop);
    }
    return {
      ...access,
      /** The key of the server's certificate, so that a proxy can pass for it. */
      key: certificate("key"),
      userToken,
      dir,
      kubeconfig,
      api,
      stop,
      /** Kills the API server, runs `meanwhile`, and resolves when it is back on the same port. */
      async restartApiServer(meanwhile) {
        await apiServer.stop();
        await meanwhile?.();
        apiServer = await startApiServer();
      },
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

function writeCredentials(dir) {
  const [token, userToken] = [randomUUID(), randomUUID()];
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  writeFileSync(join(dir, "sa.key"), privateKey.export({ type: "sec1", format: "pem" }));
  writeFileSync(
    join(dir, "tokens.csv"),
    `${token},admin,admin,system:masters\n${userToken},user,user\n`,
  );
  return { token, userToken };
}

function etcdFlags(client, peer) {
  return [
    "--data-dir=etcd",
    "--unsafe-no-fsync",
    `--listen-client-urls=${client}`,
    `--advertise-client-urls=${client}`,
    `--listen-peer-urls=${peer}`,
    `--initial-advertise-peer-urls=${peer}`,
    `--initial-cluster=default=${peer}`,
  ];
}

function baseApiServerFlags(etcd, port) {
  return [
    `--etcd-servers=${etcd}`,
    `--secure-port=${port}`,
    "--bind-address=127.0.0.1",
    "--advertise-address=127.0.0.1",
    "--endpoint-reconciler-type=none",
    // Webhooks are dialled at their cluster IP, which in this range stays on the machine.
    "--service-cluster-ip-range=127.96.0.0/16",
    // This etcd is too old for it.
    "--feature-gates=WatchList=false",
    "--cert-dir=certs",
    "--allow-privileged",
    "--token-auth-file=tokens.csv",
    "--authorization-mode=RBAC",
    `--service-account-issuer=https://127.0.0.1:${port}`,
    "--service-account-key-file=sa.key",
    "--service-account-signing-key-file=sa.key",
  ];
}

const managerFlags = [
  "--kubeconfig=kubeconfig",
  "--secure-port=0",
  "--leader-elect=false",
  "--controllers=*,-persistentvolume-binder-controller,-persistentvolume-expander-controller",
  "--kube-api-qps=500",
  "--kube-api-burst=1000",
  "--flex-volume-plugin-dir=flex",
  "--service-account-private-key-file=sa.key",
  "--root-ca-file=certs/apiserver.crt",
];
