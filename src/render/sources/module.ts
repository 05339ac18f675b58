import { displayPath } from "../../engine/workspace.js";
import type { SourceFile } from "../../module/files.js";
import type { PreparedModule } from "../../module/prepare.js";
import { renderExpression, renderModule } from "../../module/render.js";
import type { VendoredCrd } from "../../validate/known-crds.js";
import type { Source } from "../source.js";

/** A CUE module as a source. `tags` are further CUE tags, such as `debug`. */
export function moduleSource(module: PreparedModule, tags?: readonly string[]): Source {
  let renders = 0;
  const generatedFields: Source["generatedFields"] = async (input, context) => {
    const { generatedFields: find } = await import("../../module/generated-fields.js");
    const { parseAttributes } = await import("../generated/kinds.js");
    return parseAttributes(await find(module, { ...input, tags }, context));
  };
  return {
    type: "module",
    digest: module.source.digest,
    version: module.source.version,
    ...(mayGenerate(module) && { generatedFields }),
    async schema(input, context) {
      const { valuesSchema } = await import("../../module/values-schema.js");
      return valuesSchema(module, { ...input, tags }, context);
    },
    async finalValues(input, context) {
      const { finalValues } = await import("../../module/final-values.js");
      return finalValues(module, { ...input, tags }, context);
    },
    render: (input, context) =>
      renderModule(module, { ...input, tags, repeated: renders++ > 0 }, context),
    evaluate: (input, context) => renderExpression(module, { ...input, tags }, context),
    vendored: { fingerprint: module.spec.fingerprint, crds: () => vendoredCrds(module) },
  };
}

/** Spares most modules an evaluation. */
function mayGenerate({ sources }: PreparedModule): boolean {
  const mentions = ({ text, vendored }: SourceFile) =>
    !vendored?.startsWith("k8s.io/") && /@timoni\("?generate:/.test(text);
  return [...sources.files.values()].some(mentions);
}

const marker = "\n_crd:";

function vendoredCrds({ sources: { files, mounts } }: PreparedModule): VendoredCrd[] {
  return [...files].flatMap(([path, { text, vendored }]) => {
    // The Kubernetes schemas are most of a module's text.
    const at = vendored?.startsWith("k8s.io/api") ? -1 : text.indexOf(marker);
    return at < 0 ? [] : { file: displayPath(path, { mounts }), text, start: at + marker.length };
  });
}
