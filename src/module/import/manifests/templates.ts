import type { Json } from "../../../base/json.js";
import { type KubeObject, refOf } from "../../../base/object.js";
import { atom, blankLine, block, type Code, cue, ref } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { bytes, text } from "../cue/literal.js";
import { camelCase, fileStem, Names, pascalCase } from "../cue/names.js";
import { data, type Path, select, struct } from "../cue/struct.js";
import { configFile, configMetadata, type Draft, skeleton } from "../draft.js";
import { isBytesField, type SchemaPackage } from "./kinds.js";
import { namespaceSplitter } from "./namespace.js";
import type { Manifest } from "./objects.js";
import type { ManifestValues } from "./values.js";

export interface Template extends Manifest {
  /** Its field in `#Instance.objects`. */
  key: string;
  definition: string;
  file: string;
  schema: SchemaPackage | undefined;
}

export function nameTemplates(
  manifests: readonly Manifest[],
  schemaOf: (object: KubeObject) => SchemaPackage | undefined,
): Template[] {
  const [definitions, files] = [new Names(["Config", "Instance", "Image"]), new Names(["config"])];
  const keys = new Names();
  return manifests.map((manifest) => {
    const { kind, name } = refOf(manifest.object);
    const short = kind === "CustomResourceDefinition" ? "CRD" : kind;
    const definition = definitions.take(pascalCase(`${name} ${short}`));
    return {
      ...manifest,
      key: keys.take(camelCase(definition)),
      definition: `#${definition}`,
      file: `templates/${files.take(fileStem(`${short} ${name}`), "-")}.cue`,
      schema: schemaOf(manifest.object),
    };
  });
}

export interface ManifestModule {
  name: string;
  namespace: string;
  templates: readonly Template[];
  values: ManifestValues;
}

/** A file for each object, and the files around them. */
export function draftManifests({ name, namespace, templates, values }: ManifestModule): Draft {
  const split = namespaceSplitter(
    namespace,
    templates.map(({ object }) => object),
  );
  const instanceNamespace = select(ref("#config"), "metadata", "namespace");
  const files = templates.map((template) => {
    const { object, schema } = template;
    const replace = (value: Json, path: Path) => {
      const code = values.codeFor(object, value, path);
      if (code || typeof value !== "string") return code;
      if (schema && isBytesField(refOf(object), path)) return bytes(value);
      const pieces = split(value, object, path);
      if (pieces.length === 2 && pieces.join("") === "") return instanceNamespace;
      return text(...pieces.flatMap((piece, i) => (i > 0 ? [instanceNamespace, piece] : piece)));
    };
    return [template.file, templateFile(template, replace)] as const;
  });
  const required = values.required().map((path) => `\n- \`${path}\``);
  const draft = skeleton({
    name,
    origin: "Kubernetes manifests",
    instance: configMetadata.instance,
    debugValues: values.debugValues(),
    usage:
      `## Install\n\n\`\`\`sh\ntimoni -n ${namespace} apply ${name} .\n\`\`\`` +
      (required.length > 0 ? `\n\nThese values are required:\n${required.join("")}` : ""),
  });
  const images = values.imagesFile();
  if (images) draft.set("images.cue", images);
  draft.set("templates/config.cue", configOf(templates, values));
  return new Map([...draft, ...files]);
}

function templateFile(
  { object, schema, definition }: Template,
  replace: (value: Json, path: Path) => Code | undefined,
): string {
  const { apiVersion, kind, metadata, ...rest } = object;
  const fields = Object.entries<Json | undefined>({ apiVersion, kind, metadata, ...rest }).map(
    ([key, value]) => ({ key, value: data(value ?? null, replace, [key]) }),
  );
  const body = struct([atom("#config: #Config"), blankLine, ...fields]);
  const type = schema ? cue`${ref(schema.alias)}.${atom(`#${kind}`)} & ` : atom("");
  return printFile({
    package: "templates",
    imports: new Map(schema ? [[schema.alias, schema.path]] : []),
    declarations: [cue`${atom(definition)}: ${type}${body}`],
  });
}

function configOf(templates: readonly Template[], values: ManifestValues): string {
  const config = block([configMetadata.declaration, ...values.configMembers()]);
  const objects = struct(
    templates.map(({ key, definition }) => ({
      key,
      value: cue`${atom(definition)} & {#config: config}`,
    })),
  );
  return configFile(config, [cue`objects: ${objects}`], ...values.definitions());
}
