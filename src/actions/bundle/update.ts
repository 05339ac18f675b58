import { mapConcurrently } from "../../base/concurrency.js";
import { replaceFile } from "../../base/fs/replace-file.js";
import { shownUrl } from "../../base/net/url-login.js";
import { type Fleet, openFleet } from "../../bundle/fleet.js";
import { instancesInFiles } from "../../bundle/installed.js";
import { requireNamespace } from "../../bundle/load/namespaces.js";
import type { InstanceSource } from "../../bundle/lock/follow.js";
import type { LockChange } from "../../bundle/lock/renew.js";
import type { BundleContext, FleetOptions } from "../../bundle/types.js";
import { type Edit, editFiles } from "../../bundle/update/edit.js";
import { chooseVersion, type UpdateLevel } from "../../bundle/update/policy.js";
import {
  findReferences,
  literalId,
  type Reference,
  sharingError,
  type Skipped,
  traceAll,
} from "../../bundle/update/references.js";
import { chartVersions, publishedVersions, tagOf } from "../../chart/registry.js";
import type { TracedModule } from "../../engine/cue/document.js";
import type { RenderContext } from "../../engine/context.js";
import { urlsForCreds } from "../../module/creds-host.js";
import { parseRepository } from "../../oci/reference.js";
import { type Client, withRegistry } from "../../oci/registry/client.js";
import { resolveDigest } from "../../oci/registry/manifest-requests.js";
import { explainMissing } from "../../oci/registry/resolve.js";
import { listTags } from "../../oci/registry/tags.js";

export interface UpdateOptions extends FleetOptions {
  /** For the versions that have no attribute. Default `none`. */
  level?: UpdateLevel;
  dryRun?: boolean;
  creds?: string;
}

interface Pin {
  version: string;
  digest?: string;
}

export interface ModuleUpdate {
  instances: string[];
  repository: string;
  from: Pin;
  to: Pin;
}

export interface BundleUpdate {
  updates: ModuleUpdate[];
  skipped: Skipped[];
  /** What moved in the lock file. */
  locked: LockChange[];
  /** Those that were written, or would be. */
  files: string[];
}

/** Raises the versions and renews the digests in a bundle's files and its lock. It writes only once all are known. */
export async function updateBundle(
  options: UpdateOptions,
  context: BundleContext,
): Promise<BundleUpdate> {
  const fleet = await openFleet(options, context);
  const source = await fleet.source();
  for (const target of options.namespace ? fleet.targets : [])
    requireNamespace(await instancesInFiles(fleet, target), options);
  const traced = await traceAll(fleet);
  const found = findReferences(traced, options.level ?? "none", source);
  const locations = options.creds ? found.references.map(({ url }) => ({ url })) : [];
  const trusted = await urlsForCreds(locations, context);
  const resolve = resolver((url) => (trusted.has(url) ? options.creds : undefined), context);
  const resolved = await mapConcurrently(found.references, 8, async (reference) => ({
    ...reference,
    to: await resolve(reference),
  }));

  const wishes = new Map<string, Edit & { instance: string }>();
  const updates: ModuleUpdate[] = [];
  for (const { url, users, to } of resolved) {
    const own = users.flatMap(({ instance, version, digest }) =>
      [
        { instance, literal: version, text: to.version },
        { instance, literal: digest, text: to.digest ?? "" },
      ].filter(({ literal }) => literal.kind === "literal"),
    );
    for (const wish of own) {
      const rival = wishes.get(literalId(wish.literal)) ?? wish;
      if (rival.text !== wish.text) {
        throw sharingError([rival.instance, wish.instance], "new digests", wish.literal.at);
      }
      wishes.set(literalId(wish.literal), wish);
    }
    if (own.every(({ literal, text }) => literal.text === text)) continue;
    const digests = users.map(({ digest }) => digest.text).filter(Boolean);
    const digest = digests.find((it) => it !== to.digest) ?? digests[0];
    const instances = [...new Set(users.map(({ instance }) => instance))];
    const from = { version: users[0].version.text || "latest", digest };
    updates.push({ instances, repository: shownUrl(url), from, to });
  }

  const edits = [...wishes.values()].filter(({ literal, text }) => literal.text !== text);
  const contents = await editFiles(edits, source, context);
  const lock = await moveLock(fleet, { traced, updates }, options);
  for (const [file, text] of options.dryRun ? [] : contents) {
    await replaceFile(file, context.cwd, text);
  }
  if (lock?.differs && !options.dryRun) await lock.write();
  const locked = lock?.changes ?? [];
  return {
    updates,
    skipped: found.skipped.filter(({ instance }) => !locked.some((it) => it.instance === instance)),
    locked,
    files: [...contents.keys(), ...(lock?.differs ? [lock.path] : [])],
  };
}

/** Resolves each source again, as the edited files will ask for it. Undefined if the bundle has no lock. */
async function moveLock(
  fleet: Fleet,
  { traced, updates }: { traced: readonly TracedModule[]; updates: readonly ModuleUpdate[] },
  { creds, lockFile }: UpdateOptions,
) {
  const { lock } = await fleet.lockFile();
  if (!lock && !lockFile) return undefined;
  const held = traced.filter(({ version }) => version.policy === "none");
  const edited = ({ name, module }: InstanceSource): InstanceSource => {
    const { to } =
      updates.find(
        ({ instances, repository, from }) =>
          instances.includes(name) &&
          repository === shownUrl(module.url) &&
          from.version === module.version,
      ) ?? {};
    if (!to) return { name, module };
    return { name, module: { ...module, version: to.version, digest: module.digest && to.digest } };
  };
  const { renewLock } = await import("../../bundle/lock/renew.js");
  return renewLock(fleet, {
    creds,
    edited,
    moves: ({ name }) => !held.some(({ instance }) => instance === name),
    covers: (bundle) => Boolean(lockFile || lock?.has(bundle)),
  });
}

/** Each repository is listed once. */
function resolver(credsFor: (url: string) => string | undefined, context: RenderContext) {
  const listings = new Map<string, Promise<string[]>>();
  const versionsOf = async (client: Client, present: string) => {
    const tags = listings.get(client.url) ?? listTags(client);
    listings.set(client.url, tags);
    // Versions that start with v are followed by others that do.
    if (!/^v\d/.test(present) || !(await tags).includes(tagOf(present)))
      return publishedVersions(client, await tags);
    return chartVersions((await tags).filter((it) => it.startsWith("v")));
  };
  return async (reference: Reference): Promise<Pin> => {
    const { url, policy, users } = reference;
    if (url.startsWith("helm+")) {
      return (await import("../../bundle/update/charts.js")).resolveChart(reference, context);
    }
    const repository = parseRepository(url, "give it in module.version or module.digest");
    const creds = credsFor(url);
    return withRegistry({ repository, creds, doing: `listing ${url}` }, context, async (client) => {
      const [{ version: present }] = users;
      const version =
        policy.kind === "semver"
          ? chooseVersion(present, {
              range: policy.range,
              url,
              versions: await versionsOf(client, present.text),
            })
          : present.text || "latest";
      if (users.every(({ digest }) => digest.kind === "absent")) return { version };
      const tag = tagOf(version);
      const digest = await resolveDigest(client, tag).catch(explainMissing(client, tag));
      return { version, digest };
    });
  };
}
