import { dig, type Json } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import { atom, blankLine, block, type Code, commented, cue, ref } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { bytes, text } from "../cue/literal.js";
import { camelCase, fileStem, Names, pascalCase } from "../cue/names.js";
import { data, type Path, select, struct } from "../cue/struct.js";
import { configFile, configMetadata, type Draft, skeleton } from "../draft.js";
import { isBytesField, type SchemaPackage } from "./kinds.js";
import { nameLabel, namespaceSplitter } from "./namespace.js";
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
  app: string,
  schemaOf: (object: KubeObject) => SchemaPackage | undefined,
): Template[] {
  const [definitions, files] = [new Names(["Config", "Instance", "Image"]), new Names(["config"])];
  const keys = new Names();
  return manifests.map((manifest) => {
    const { kind, name } = refOf(manifest.object);
    const short = kind === "CustomResourceDefinition" ? "CRD" : kind;
    const own = `${name}-`.startsWith(`${app}-`) ? name.slice(app.length) : name;
    const definition = definitions.take(pascalCase(`${own} ${short}`));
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
  const shared = sharedLabels(templates);
  const instanceNamespace = select(ref("#config"), "metadata", "namespace");
  const files = templates.map((template) => {
    const { object, schema } = template;
    const replace = (value: Json, path: Path): Code | undefined => {
      if (shared.size > 0 && path.length === 2 && path.join(".") === "metadata.labels") {
        return labelsOf(object, shared, (key, label) => data(label, replace, [...path, key]));
      }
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
  draft.set("templates/config.cue", configOf(templates, values, shared));
  return new Map([...draft, ...files]);
}

/** The labels of all objects that have any, if that is worth saying once. */
function sharedLabels(templates: readonly Template[]): Map<string, string> {
  const [first, ...others] = templates.flatMap(({ object: { metadata } }) =>
    metadata.labels ? [metadata.labels] : [],
  );
  const isShared = ([key, value]: [string, string]) =>
    key !== nameLabel && others.every((labels) => dig(labels, key) === value);
  const shared = Object.entries(first ?? {}).filter(isShared);
  return new Map(others.length > 1 && shared.length > 1 ? shared : []);
}

function labelsOf(
  { metadata: { labels = {} } }: KubeObject,
  shared: ReadonlyMap<string, string>,
  write: (key: string, value: string) => Code,
): Code {
  const own = Object.entries(labels).filter(([key]) => !shared.has(key));
  const fields = own.map(([key, value]) => ({ key, value: write(key, value) }));
  return own.length > 0 ? struct([ref("_labels"), ...fields]) : ref("_labels");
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

function configOf(
  templates: readonly Template[],
  values: ManifestValues,
  shared: ReadonlyMap<string, string>,
): string {
  const config = block([configMetadata.declaration, ...values.configMembers()]);
  const objects = struct(
    templates.map(({ key, definition }) => ({
      key,
      value: cue`${atom(definition)} & {#config: config}`,
    })),
  );
  const labels = struct([...shared].map(([key, value]) => ({ key, value: text(value) })));
  const about =
    "The labels that the objects share. No selector or Pod template uses them from here.";
  return configFile(
    config,
    [cue`objects: ${objects}`],
    ...values.definitions(),
    ...(shared.size > 0 ? [commented(about, cue`_labels: ${labels}`)] : []),
  );
}
