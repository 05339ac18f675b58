import { isAbsolute, join } from "node:path";
import { mapConcurrently } from "../../base/concurrency.js";
import { UserError } from "../../base/errors.js";
import { localPath } from "../../base/fs/paths.js";
import type { RenderContext } from "../../engine/context.js";
import type { SourceLocation } from "../../module/types.js";
import type { Source } from "../../render/source.js";
import { openSource } from "../../render/sources/open.js";
import type { BuildOptions, BundleInstance, InstanceModule } from "../types.js";

const parallelPulls = 8;

/** A run's sources. Each is fetched and read once, however many instances and clusters use it. */
export class BundleSources {
  readonly #opened = new Map<string, Promise<Source>>();
  readonly #options: Pick<BuildOptions, "package" | "creds" | "verify">;
  readonly #context: RenderContext;
  /** The URLs that get `--creds`, as `fetchAll` has found them. */
  readonly #trusted = new Set<string>();

  constructor(options: Pick<BuildOptions, "package" | "creds" | "verify">, context: RenderContext) {
    [this.#options, this.#context] = [options, context];
  }

  async of({ name, module }: BundleInstance): Promise<Source> {
    try {
      const source = await this.#open(module);
      const { digest } = source;
      if (!module.digest || module.digest === digest) return source;
      throw new UserError({
        code: "DIGEST_MISMATCH",
        message: `the upstream digest ${digest} of version ${module.version} doesn't match the specified digest ${module.digest}`,
        fix: module.url.startsWith("oci://")
          ? 'find out why the tag has moved; "timoni bundle update" renews the digest'
          : "a local module has no digest: leave it out",
      });
    } catch (error) {
      if (!(error instanceof UserError) || this.#context.signal.aborted) throw error;
      const { code, message, at = module.at, notes, fix, problems } = error;
      const head = `cannot fetch the module of ${name}: ${message}`;
      throw new UserError({ code, message: head, at, notes, fix, problems, cause: error });
    }
  }

  /** Distinct modules go first, so that their pulls overlap. */
  async fetchAll(instances: readonly BundleInstance[]): Promise<void> {
    const keyed = instances.toReversed().map((it) => [this.#key(it.module), it] as const);
    const distinct = [...new Map(keyed).values()].reverse();
    if (this.#options.creds) {
      const { urlsForCreds } = await import("../../module/creds-host.js");
      const locations = distinct.map(({ module }) => this.#locate(module));
      for (const url of await urlsForCreds(locations, this.#context)) this.#trusted.add(url);
    }
    await mapConcurrently([...distinct, ...instances], parallelPulls, (it) => this.of(it));
  }

  #key(module: InstanceModule): string {
    return JSON.stringify(this.#locate(module));
  }

  #open(module: InstanceModule): Promise<Source> {
    const { verify, package: name = "main" } = this.#options;
    const creds = this.#trusted.has(module.url) ? this.#options.creds : undefined;
    const location = { ...this.#locate(module), expected: module.digest, creds, verify };
    const opened =
      this.#opened.get(this.#key(module)) ??
      openSource({ ...location, package: name }, this.#context);
    this.#opened.set(this.#key(module), opened);
    return opened;
  }

  #locate({ url, version, digest, base }: InstanceModule): SourceLocation {
    if (url.startsWith("oci://")) {
      return version === "latest" && digest ? { url, digest } : { url, version };
    }
    const path = localPath(url);
    return { url: isAbsolute(path) ? path : join(base, path) };
  }
}
