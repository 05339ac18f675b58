import { isAbsolute, join } from "node:path";
import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { hasCode, UserError } from "../../base/errors.js";
import { localPath } from "../../base/fs/paths.js";
import { pick } from "../../base/options.js";
import type { RenderContext } from "../../engine/context.js";
import type { ChartOptions } from "../../render/chart-input.js";
import { releaseTable, renderTable } from "../../render/options.js";
import type { Source } from "../../render/source.js";
import { openSource, type SourceRequest } from "../../render/sources/open.js";
import { type InstanceSource, isRemote, lockMismatchError } from "../lock/follow.js";
import type { BuildOptions, InstanceModule } from "../types.js";

const parallelPulls = 8;

type Options = Pick<BuildOptions, "package" | "creds" | "verify"> & ChartOptions;

/** A run's sources. Each is fetched and read once, however many instances and clusters use it. */
export class BundleSources {
  readonly #opened = new Map<string, Promise<Source>>();
  readonly #options: Options;
  readonly #context: RenderContext;
  /** The URLs that get `--creds`, as `fetchAll` has found them. */
  readonly #trusted = new Set<string>();
  readonly #exempted = new Set<string>();

  constructor(options: Options, context: RenderContext) {
    [this.#options, this.#context] = [options, context];
  }

  async of({ name, module }: InstanceSource): Promise<Source> {
    if (module.verify === false) this.#logExemption({ name, module });
    try {
      const source = await this.#open(module);
      const { digest } = source;
      if (module.locked && module.locked.digest !== digest) {
        throw lockMismatchError(module.locked, digest);
      }
      if (!module.digest || module.digest === digest) return source;
      throw new UserError({
        code: "DIGEST_MISMATCH",
        message: `the upstream digest ${digest} of version ${module.version} doesn't match the specified digest ${module.digest}`,
        fix: isRemote(module)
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
  async fetchAll(instances: readonly InstanceSource[]): Promise<void> {
    const keyed = instances.toReversed().map((it) => [this.#key(it.module), it] as const);
    const distinct = [...new Map(keyed).values()].reverse();
    if (this.#options.creds) {
      const { urlsForCreds } = await import("../../module/creds-host.js");
      const locations = distinct.map(({ module }) => this.#locate(module));
      for (const url of await urlsForCreds(locations, this.#context)) this.#trusted.add(url);
    }
    await mapConcurrently([...distinct, ...instances], parallelPulls, (it) => this.of(it));
  }

  #logExemption({ name, module }: InstanceSource): void {
    if (this.#exempted.has(name) || !(this.#options.verify || isRemote(module))) return;
    this.#exempted.add(name);
    const message = `the signature of ${name} is not checked, since it has verify: false`;
    this.#context.emit(warning(message, { at: module.at }));
  }

  #key(module: InstanceModule): string {
    return JSON.stringify(this.#locate(module));
  }

  #open(module: InstanceModule): Promise<Source> {
    const { package: name = "main", sharedRandomValues } = this.#options;
    const creds = this.#trusted.has(module.url) ? this.#options.creds : undefined;
    const rendering = {
      ...pick({ ...renderTable, ...releaseTable }, this.#options),
      package: name,
      sharedRandomValues,
    };
    const location = { expected: module.digest, ...this.#locate(module), creds, ...rendering };
    const opened =
      this.#opened.get(this.#key(module)) ??
      openSource(location, this.#context).catch((error: unknown) => {
        // A source may have been published under another tag than the version that it states.
        const { url, locked } = module;
        if (!locked || !url.startsWith("oci://") || !hasCode(error, "OCI_NOT_FOUND")) throw error;
        const byDigest = { ...location, version: undefined, digest: locked.digest };
        return openSource(byDigest, this.#context);
      });
    this.#opened.set(this.#key(module), opened);
    return opened;
  }

  #locate(module: InstanceModule): SourceRequest {
    const { type, locked, verify = this.#options.verify } = module;
    const pin = locked && { expected: locked.digest, locked: true };
    // A digest in the bundle's own files is as exact as the lock.
    const version = locked?.version && !module.digest ? locked.version : module.version;
    return { ...this.#address({ ...module, version }), ...pin, type, verify: verify || undefined };
  }

  #address({ url, version, digest, base }: InstanceModule): SourceRequest {
    if (!url.startsWith("file://")) {
      return version === "latest" && digest ? { url, digest } : { url, version };
    }
    const path = localPath(url);
    return { url: `file://${isAbsolute(path) ? path : join(base, path)}` };
  }
}
