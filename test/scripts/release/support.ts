import { execFile } from "node:child_process";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

export const run = (program: string, args: string[], options = {}) =>
  new Promise((resolve) =>
    execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );

/** Serves files by their path, and resolves to the server's address. */
export async function serveFiles(files: Record<string, string | Uint8Array>) {
  const server = createServer(({ url }, response) =>
    response.writeHead(url in files ? 200 : 404).end(files[url]),
  );
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
