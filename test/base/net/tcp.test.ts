import { expect, test } from "vitest";
import { alternateFamilies, connectFirst } from "../../../src/base/net/tcp.js";
import { sleep } from "../../../src/base/time.js";
import { serve } from "../../support/registry-server.js";
import { stalledServer } from "../../support/stalled-server.js";

const { signal } = new AbortController();
const onLinux = test.runIf(process.platform === "linux");

test("addresses are tried in alternating families, the preferred one first", () => {
  expect(alternateFamilies(["::1", "::2", "::3", "127.0.0.1"])).toEqual([
    "::1",
    "127.0.0.1",
    "::2",
    "::3",
  ]);
});

onLinux("a slow address still connects when the host's last address is dead", async () => {
  const slow = await stalledServer();
  await stalledServer({ host: "127.0.0.2", port: slow.port });
  const connecting = connectFirst(["127.0.0.1", "127.0.0.2"], slow.port, signal);
  await sleep(400);
  slow.resume();
  const socket = await connecting;
  expect(socket.remoteAddress).toBe("127.0.0.1");
  socket.destroy();
});

onLinux("a dead first address does not hold up the next", async () => {
  const { port } = await serve(() => undefined);
  await stalledServer({ host: "127.0.0.2", port });
  const socket = await connectFirst(["127.0.0.2", "127.0.0.1"], port, signal);
  expect(socket.remoteAddress).toBe("127.0.0.1");
  socket.destroy();
});
