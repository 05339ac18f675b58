import { stringify } from "yaml";
import { compareText } from "../base/data/json.js";
import { type Place, UserError } from "../base/errors.js";
import type { ValueNode } from "../engine/cue/layer.js";
import { isDigest } from "../oci/digest.js";
import { parseYaml } from "../values/formats/yaml.js";

const format = 1;
const header = '# Written by "timoni bundle lock" and "timoni bundle update". Commit this file.\n';

/** What one instance's remote source resolved to. */
export interface LockEntry {
  url: string;
  /** The version or range that the bundle asked for. */
  requested: string;
  /** Empty for a source that has no versions. */
  version: string;
  digest: string;
  at?: Place;
}

/** By instance. */
export type ClusterLock = Map<string, LockEntry>;

/** By bundle, then by cluster. */
export type LockedVersions = Map<string, Map<string, ClusterLock>>;

export function parseLock(text: string, file: string): LockedVersions {
  const conflict = text.split("\n").findIndex((line) => line.startsWith("<<<<<<<"));
  if (conflict >= 0) throw invalid({ file, line: conflict + 1 }, "it has a merge conflict");
  const [root, second] = parseYaml(text, file, "text");
  if (second) throw invalid(second.at, "it holds more than one YAML document");
  const top = new Map(root ? entriesOf(root) : []);
  const found = top.get("format");
  const written = Number(found && "text" in found ? found.text : NaN);
  if (written > format) {
    throw new UserError({
      code: "LOCK_FORMAT",
      at: found?.at,
      message: `the lock file is in format ${written}`,
      fix: "use a newer release of timoni",
    });
  }
  if (written !== format) throw invalid(found?.at ?? { file }, `"format: ${format}" is missing`);
  const mapOf = <T>(node: ValueNode | undefined, read: (value: ValueNode) => T) =>
    new Map((node ? entriesOf(node) : []).map(([name, value]) => [name, read(value)]));
  return mapOf(top.get("bundles"), (clusters) =>
    mapOf(clusters, (instances) => mapOf(instances, readEntry)),
  );
}

function entriesOf(node: ValueNode): [string, ValueNode][] {
  if (node.kind === "literal" && node.text === "null") return [];
  if (node.kind !== "struct") throw invalid(node.at, "expected a map");
  return node.fields.map(({ name, value }) => [name, value]);
}

function readEntry(node: ValueNode): LockEntry {
  const fields = new Map(entriesOf(node));
  const text = (key: string, fallback?: string) => {
    const value = fields.get(key);
    const found = value?.kind === "string" ? value.text : value ? undefined : fallback;
    if (found === undefined) throw invalid(value?.at ?? node.at, `${key} must be given as text`);
    return found;
  };
  const digest = text("digest");
  if (!isDigest(digest)) throw invalid(fields.get("digest")?.at, "expected a digest, sha256:HEX");
  const [url, requested, version] = [text("url"), text("requested"), text("version", "")];
  return { url, requested, version, digest, at: node.at };
}

function invalid(at: Place | undefined, cause: string): UserError {
  return new UserError({
    code: "LOCK_FORMAT",
    at,
    message: `invalid lock file: ${cause}`,
    fix: 'restore it from version control, or delete the damaged entry and run "timoni bundle lock"',
  });
}

/** Sorted, with a line for each fact, so that changes to different instances merge. */
export function formatLock(lock: LockedVersions): string {
  const sorted = <T>(map: Map<string, T>, convert: (value: T) => unknown) =>
    new Map(
      [...map].sort(([a], [b]) => compareText(a, b)).map(([key, value]) => [key, convert(value)]),
    );
  const bundles = sorted(lock, (clusters) =>
    sorted(clusters, (instances) =>
      sorted(instances, ({ url, requested, version, digest }) => ({
        ...{ url, requested, ...(version && { version }), digest },
      })),
    ),
  );
  return header + stringify({ format, bundles }, { lineWidth: 0, aliasDuplicateObjects: false });
}
