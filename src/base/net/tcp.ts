import { lookup } from "node:dns/promises";
import { connect, isIP, type Socket } from "node:net";
import { unlessAborted } from "../concurrency.js";

const headStart = 250;

/** Connects to whichever of the host's addresses answers first. */
export async function connectHost(host: string, port: number, signal: AbortSignal) {
  if (isIP(host)) return connectFirst([host], port, signal);
  const found = await unlessAborted(lookup(host, { all: true }), signal);
  const addresses = found.map(({ address }) => address);
  return connectFirst(alternateFamilies(addresses), port, signal);
}

/** A network that lacks IPv6 or IPv4 then costs one head start, however many addresses there are. */
export function alternateFamilies(addresses: readonly string[]): string[] {
  const first = addresses.filter((address) => isIP(address) === isIP(addresses[0] ?? ""));
  const second = addresses.filter((address) => !first.includes(address));
  return addresses.flatMap((_, index) => [first[index] ?? [], second[index] ?? []].flat());
}

/**
 * Gives each address a head start on the next, and keeps all attempts going (RFC 8305). Node's own
 * `autoSelectFamily` drops an attempt when it starts the next, so a slow link never connects.
 */
export function connectFirst(addresses: readonly string[], port: number, signal: AbortSignal) {
  return new Promise<Socket>((resolve, reject) => {
    signal.throwIfAborted();
    const [waiting, attempts, errors] = [[...addresses], new Set<Socket>(), [] as Error[]];
    let timer: NodeJS.Timeout | undefined;
    const finish = (settle: () => void) => {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
      for (const attempt of attempts) attempt.destroy();
      attempts.clear();
      settle();
    };
    const abort = () => finish(() => reject(signal.reason));
    const startNext = () => {
      clearTimeout(timer);
      const host = waiting.shift();
      if (host === undefined) {
        // A refusal says more than the missing route to another of the addresses.
        const telling = errors.find(({ message }) => message.includes("ECONNREFUSED"));
        if (attempts.size === 0) finish(() => reject(telling ?? errors[0]));
        return;
      }
      const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };
      const socket = connect({ host, port, ...options });
      attempts.add(socket);
      socket.on("connect", () => attempts.delete(socket) && finish(() => resolve(socket)));
      socket.on("error", (error) => {
        if (!attempts.delete(socket)) return;
        errors.push(error);
        startNext();
      });
      timer = setTimeout(startNext, headStart);
    };
    signal.addEventListener("abort", abort);
    startNext();
  });
}
