import { existsSync } from "node:fs";
import { dirname, join, posix, relative, resolve } from "node:path";
import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { formatDuration } from "../../base/time.js";
import { parseReference, type Reference, repositoryName } from "../../oci/reference.js";
import type { ExportSettings } from "../options.js";
import type { BundleContext } from "../types.js";
import type { FluxSettings } from "./flux.js";
import { dnsLabel } from "./names.js";

const sourceKinds = ["GitRepository", "OCIRepository", "Bucket", "ExternalArtifact"];

/** Checks the options at once, and gives the function that settles them for each cluster. */
export function fluxSettings(options: ExportSettings, context: BundleContext) {
  const { fluxSource, fluxPath, fluxNamespace: namespace = "flux-system", push } = options;
  const [, kind = push ? "OCIRepository" : "GitRepository", name] =
    /^(?:(.*)\/)?(.*)$/s.exec(fluxSource ?? "") ?? [];
  const kinds = push ? ["OCIRepository"] : sourceKinds;
  if (!kinds.includes(kind) || (fluxSource && !/^[a-z\d]([a-z\d.-]*[a-z\d])?$/.test(name ?? ""))) {
    const fix = `write NAME or KIND/NAME, where KIND is ${kinds.join(" or ")}`;
    throw usage(`invalid --flux-source ${JSON.stringify(fluxSource)}`, fix);
  }
  if (!/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(namespace)) {
    throw usage(`invalid --flux-namespace ${JSON.stringify(namespace)}`, "name a namespace");
  }
  const target = push ? parseReference(push) : undefined;
  if (target?.digest) throw usage("--push takes no digest", "give a tag, or none for latest");
  if (target && fluxPath) throw usage("--flux-path has no meaning with --push", "drop it");
  const root = target ? "." : posix.normalize(fluxPath ?? pathInGit(options.outputDir, context));
  if (/^(\/|\.\.(\/|$))/.test(root)) {
    throw usage(`--flux-path ${root} is outside the source`, "give a path from the source's root");
  }

  return (bundle: string, folder: string): FluxSettings & { reference?: Reference } => {
    const source = { kind, name: name || (target ? dnsLabel(bundle) : "flux-system") };
    const shared = { bundle, namespace, source, timeout: formatDuration(context.timeout) };
    if (!target) return { ...shared, path: posix.join(root, folder) };
    const { tag = "latest", host } = target;
    const reference = { host, path: posix.join(target.path, folder && dnsLabel(folder)), tag };
    const url = `oci://${repositoryName(reference)}`;
    const artifact = { url, tag, insecure: context.registryInsecure };
    return { ...shared, path: ".", artifact, reference };
  };
}

function pathInGit(dir: string, { cwd, emit }: BundleContext): string {
  const start = resolve(cwd, dir);
  for (let top = start; ; top = dirname(top)) {
    if (existsSync(join(top, ".git"))) return relative(top, start).replaceAll("\\", "/");
    if (dirname(top) === top) break;
  }
  const message = `${dir} is in no Git work tree, so Flux will look for it at the source's root`;
  emit(warning(message, { fix: "say where it will be with --flux-path" }));
  return ".";
}

function usage(message: string, fix: string): UserError {
  return new UserError({ code: "USAGE", message, fix });
}
