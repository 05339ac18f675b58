import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { kubeconfigText } from "../scripts/bed/api.mjs";
import { freshName } from "./cluster.mjs";
import { configMapModule, dataFile } from "./workloads.mjs";

/** A relay on loopback that counts the bytes which the server sends. */
async function startCounter(server) {
  const { hostname, port } = new URL(server);
  const counter = { bytes: 0 };
  const relay = createServer((client) => {
    const upstream = connect(Number(port), hostname).on("error", () => client.destroy());
    client.on("error", () => upstream.destroy());
    client.pipe(upstream).pipe(client);
    upstream.on("data", (chunk) => (counter.bytes += chunk.length));
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  const address = `https://127.0.0.1:${relay.address().port}`;
  return Object.assign(counter, { server: address, stop: () => relay.close() });
}

/** What an apply and a status download, with 100 revisions of about 60 kB against 10. */
export async function* longHistory({ scratch, timoni, plane }) {
  const target = await plane();
  const counter = await startCounter(target.server);
  try {
    const config = JSON.parse(kubeconfigText({ counted: { ...target, server: counter.server } }));
    const env = { KUBECONFIG: dataFile(scratch, config) };
    const [module, instance] = [configMapModule(scratch, 1), ["app", "-n", freshName()]];
    const download = async (args) => {
      counter.bytes = 0;
      await timoni(args, { env });
      return { ms: counter.bytes, shown: `${Math.round(counter.bytes / 1000)} kB` };
    };
    const apply = () => {
      const values = dataFile(scratch, { values: { noise: randomBytes(24_000).toString("hex") } });
      return download(["apply", ...instance, module, "-f", values, "--history-max", "0"]);
    };
    const sizes = [];
    for (let revision = 1; revision <= 100; revision++) {
      const applied = await apply();
      if (revision !== 10 && revision !== 100) continue;
      sizes.unshift({ apply: applied, status: await download(["status", ...instance]) });
    }
    for (const command of ["apply", "status"]) {
      const work = `What \`${command}\` downloads with 100 revisions, against 10`;
      yield [work, 2, ...sizes.map((size) => size[command])];
    }
  } finally {
    counter.stop();
  }
}
