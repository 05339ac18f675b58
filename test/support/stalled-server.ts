import { once } from "node:events";
import { connect } from "node:net";
import { Worker } from "node:worker_threads";
import { onTestFinished } from "vitest";

const source = `
const { parentPort, workerData: { host, port, gate } } = require("node:worker_threads");
const server = require("node:net").createServer((socket) => socket.on("error", () => {}));
server.listen({ host, port, backlog: 1 }, () => {
  parentPort.postMessage(server.address().port);
  Atomics.wait(gate, 0, 0);
});`;

/**
 * A loopback port whose packets are dropped, as by a firewall, until `resume`. Linux drops them
 * while a server's queue of new connections is full.
 */
export async function stalledServer({ host = "127.0.0.1", port: wanted = 0 } = {}) {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(source, { eval: true, workerData: { host, port: wanted, gate } });
  const resume = () => {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
  };
  const [port] = await once(worker, "message");
  const fillers = [1, 2].map(() => connect(port, host).on("error", () => {}));
  onTestFinished(async () => {
    for (const socket of fillers) socket.destroy();
    resume();
    await worker.terminate();
  });
  await Promise.all(fillers.map((socket) => once(socket, "connect")));
  return { port, resume };
}
