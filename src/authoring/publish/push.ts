import { existsSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { notice, warning } from "../../base/context.js";
import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import type { RenderContext } from "../../engine/context.js";
import type { Artifact } from "../../oci/archive/artifact.js";
import { readLayout } from "../../oci/archive/layout.js";
import { annotationKeys, mediaTypes } from "../../oci/manifest.js";
import { typeOf } from "../../oci/pull.js";
import { pushArtifact, unlessAbsent } from "../../oci/push.js";
import { checkTag, parseRepository, repositoryName } from "../../oci/reference.js";
import { type Client, withRegistry } from "../../oci/registry/client.js";
import type { RegistryContext } from "../../oci/registry/context.js";
import { getManifest, resolveDigest } from "../../oci/registry/manifest-requests.js";
import { parseLoosely } from "../../oci/registry/server-text.js";
import type { SignOptions } from "../../oci/signing/cosign.js";
import { isOlder, isPrerelease } from "../../oci/versions.js";
import { detectType } from "../../render/sources/detect.js";
import { checkVersion, moduleLayerTypes, packFiles, packModule, type PackOptions } from "./pack.js";

interface PushOptions extends PackOptions {
  url: string;
  creds?: string;
  sign?: SignOptions;
}

export interface Pushed {
  /** `oci://HOST/PATH@DIGEST` */
  url: string;
  /** `HOST/PATH` */
  repository: string;
  digest: string;
}

/** Pushes a directory or a file under one or more tags. */
export async function pushFiles(
  options: PushOptions & { tags: readonly string[]; contentType: string },
  context: RegistryContext,
): Promise<Pushed> {
  const { url, creds, sign } = options;
  const repository = parseRepository(url, "give it with --tag");
  const tags = options.tags.map(checkTag);
  const artifact = await packFiles(options, context);
  const access = { repository, creds, push: true, doing: `pushing to ${url}` };
  return withRegistry(access, context, async (client) => {
    await pushArtifact(client, artifact, { tags, sign });
    return describePush(client, artifact);
  });
}

/** Pushes the directory of a module or a chart, or what `mod build` made of one. */
export async function pushModule(
  options: PushOptions & { version: string; latest?: boolean; force?: boolean },
  context: RenderContext,
): Promise<Pushed & { version: string }> {
  const { url, creds, sign, force } = options;
  const repository = parseRepository(url, "give the version with --version");
  const built = isBuilt(resolve(context.cwd, options.path));
  const isChart = !built && (await detectType(options.path, context.cwd)) === "chart";
  const chart = isChart && (await (await import("./chart.js")).packChart(options, context));
  const artifact = chart
    ? chart.artifact
    : await (built ? readBuiltModule(options, context.cwd) : packModule(options, context));
  const version = artifact.manifest.annotations[annotationKeys.version] ?? "";
  const tag = checkTag(version.replace("+", "_"));
  // Helm never asks for latest.
  const latest = options.latest ?? (chart ? false : undefined);
  if (chart && !url.endsWith(`/${chart.name}`))
    context.emit(notice(`unlike "helm push", this does not add /${chart.name} to the address`));
  const access = { repository, creds, push: true, doing: `pushing to ${url}` };
  return withRegistry(access, context, async (client) => {
    const existing = await unlessAbsent(resolveDigest(client, tag));
    const replaces = existing !== undefined && existing !== artifact.manifest.digest;
    if (replaces && !force && !isPrerelease(version)) {
      throw new UserError({
        code: "USAGE",
        message: `version ${version} is published already, with other content: ${existing}`,
        fix: "give the change a new version, or pass --force to replace what others may be using",
      });
    }
    const newest = latest === undefined ? await latestVersion(client) : undefined;
    const stays =
      newest !== undefined &&
      newest !== version &&
      (isPrerelease(version) || isOlder(version, newest));
    const tags = (latest ?? !stays) ? [tag, "latest"] : [tag];
    await pushArtifact(client, artifact, { tags, sign });
    if (replaces)
      context.emit(
        warning(`replaced version ${version}, which was ${existing}, with other content`),
      );
    if (stays)
      context.emit(notice(`latest stays at ${newest}`, { fix: "pass --latest to move it" }));
    return { ...describePush(client, artifact), version };
  });
}

function describePush(client: Client, { manifest: { digest } }: Artifact): Pushed {
  return { url: `${client.url}@${digest}`, repository: repositoryName(client.repository), digest };
}

async function latestVersion(client: Client): Promise<string | undefined> {
  const manifest = await unlessAbsent(getManifest(client, "latest"));
  const json = manifest && parseLoosely(manifest.bytes.toString());
  const version = dig(json, "annotations", annotationKeys.version);
  return typeof version === "string" ? version : undefined;
}

function isBuilt(path: string): boolean {
  if (!existsSync(path) || existsSync(join(path, "cue.mod"))) return false;
  // Whatever its name, a module's archive is a plain tar, and a chart's starts as gzip does.
  if (statSync(path).isFile()) return !/gz$/.test(path) || readFileSync(path)[0] !== 0x1f;
  return existsSync(join(path, "oci-layout"));
}

async function readBuiltModule(options: PackOptions & { version: string }, cwd: string) {
  const { path } = options;
  const refuse = (message: string, fix: string) => new UserError({ code: "USAGE", message, fix });
  const annotated = Object.keys(options.annotations).length > 0;
  if (annotated || options.resolveSymlinks) {
    throw refuse(
      `--${annotated ? "annotation" : "resolve-symlinks"} cannot change ${path}, which is built`,
      'give it to "timoni mod build"',
    );
  }
  const artifact = await readLayout(path, cwd);
  const { mediaType, layers, annotations } = artifact.manifest;
  const version = annotations[annotationKeys.version];
  const types = layers.map((layer) => layer.mediaType === mediaTypes.content && typeOf(layer));
  if (mediaType !== mediaTypes.manifest || !version || `${types}` !== `${moduleLayerTypes}`) {
    const message = `${path} holds no module: it lacks a version or a module's two layers`;
    throw refuse(message, 'make it with "timoni mod build"');
  }
  if (options.version && options.version !== version) {
    const message = `version mismatch: ${path} holds ${version}, not ${options.version}`;
    throw refuse(message, "leave out --version, or build it again");
  }
  checkVersion(version);
  return artifact;
}
