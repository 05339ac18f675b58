import { dig } from "../../base/json.js";
import type { KubeObject } from "../../base/object.js";
import { displayPath } from "../../cue/workspace.js";
import type { PreparedModule } from "../prepare.js";

/** A `_crd` field, not yet read. */
export interface VendoredCrd {
  file: string;
  text: string;
  /** Where its value starts. */
  start: number;
}

/** What may define one kind. */
export interface Candidates {
  /** The strongest first. */
  rendered: KubeObject[];
  vendored: VendoredCrd[];
}

const marker = "\n_crd:";

/** Narrows the CRDs down to a kind's by searching text, so a build parses only those it needs. */
export function crdFinder(objects: readonly KubeObject[], modules: readonly PreparedModule[]) {
  const rendered = objects.filter(
    ({ apiVersion, kind }) =>
      kind === "CustomResourceDefinition" && apiVersion === "apiextensions.k8s.io/v1",
  );
  const vendored = modules.flatMap(({ sources: { files, mounts } }) =>
    [...files].flatMap(([path, { text, vendored }]) => {
      // The Kubernetes schemas are most of a module's text.
      const at = vendored?.startsWith("k8s.io/api") ? -1 : text.indexOf(marker);
      return at < 0 ? [] : { file: displayPath(path, { mounts }), text, start: at + marker.length };
    }),
  );
  return (group: string, kind: string): Candidates => ({
    rendered: rendered.filter(
      ({ spec }) => dig(spec, "group") === group && dig(spec, "names", "kind") === kind,
    ),
    vendored: vendored.filter(({ text, start }) =>
      [group, kind].every((name) => text.includes(`"${name}"`, start)),
    ),
  });
}
