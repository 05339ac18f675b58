import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import { once } from "../../base/concurrency.js";
import { resultCacheEntry } from "../../base/fs/result-cache.js";
import type { RenderContext } from "../context.js";
import { defineOperation } from "../engine.js";

/** All that a call of the charts bridge can read. It sees nothing on disk. */
export class SourceFiles {
  /** `contents` is by relative POSIX path. `label` is what messages call the source. */
  constructor(
    readonly label: string,
    readonly contents: ReadonlyMap<string, Buffer>,
  ) {}

  readonly fingerprint = once(() => {
    const hash = createHash("sha256");
    for (const [name, bytes] of this.contents) {
      hash.update(`${name}\0${bytes.length}\0`).update(bytes);
    }
    return hash.digest("hex");
  });

  /** A workspace holds only text, so other files go in the request. */
  readonly forEngine = once(() => {
    const text: Record<string, string> = {};
    const binary: Record<string, string> = {};
    for (const [name, bytes] of this.contents) {
      if (isUtf8(bytes)) text[`/${name}`] = bytes.toString();
      else binary[`/${name}`] = bytes.toString("base64");
    }
    const files = { names: [...this.contents.keys()], binary };
    return { files, workspace: { mounts: [], files: text } };
  });

  only(names: readonly string[]): SourceFiles {
    const wanted = names.map((name) => [name, this.contents.get(name) ?? Buffer.of()] as const);
    return new SourceFiles(this.label, new Map(wanted));
  }
}

/** When a result may come from the render cache and go into it. */
export interface Caching<Response> {
  /** What decides the result besides the files. By default the whole request. */
  key?: unknown;
  keep?: (response: Response) => boolean;
}

/** A typed function for an operation of the charts bridge that reads files. */
export function defineFileOperation<Request extends object, Response>(name: string) {
  return async (
    source: SourceFiles,
    request: Request,
    context: RenderContext,
    caching: Caching<Response> | false = {},
  ): Promise<Response> => {
    const entry =
      caching && resultCacheEntry([name, source.fingerprint(), caching.key ?? request], context);
    const cached = entry && entry.read();
    if (cached) return cached as Response;
    const describe = () => `rendering ${source.label}`;
    const run = defineOperation<object, Response>(name, { bridge: "charts", describe });
    const { files, workspace } = source.forEngine();
    const response = await run({ ...request, files }, context, workspace);
    if (caching && entry && (caching.keep?.(response) ?? true)) entry.write(response);
    return response;
  };
}
