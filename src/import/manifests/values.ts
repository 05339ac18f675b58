import { isUtf8 } from "node:buffer";
import { dig, isObject, type Json, setKey } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import { atom, blankLine, block, type Code, commented, cue, ref } from "../cue/code.js";
import { printFile } from "../cue/file.js";
import { quoted } from "../cue/literal.js";
import { camelCase, Names } from "../cue/names.js";
import { type Field, type Path, select, struct } from "../cue/struct.js";

const config = ref("#config");
const imageReference = /^([a-z\d][\w.:/-]*?)(?::(\w[\w.-]{0,127}))?(?:@(\w+:[\da-f]{32,}))?$/;
const example = "example";

/** What stands for a Secret's value in debug_values.cue, as the API server would accept it. */
function exampleFor(key: string): string {
  return /^\.docker(configjson|cfg)$/.test(key) ? "{}" : example;
}

interface SecretKey {
  key: string;
  /** Its data is no text, so the value is given as base64. */
  binary: boolean;
}

/** The parts of objects that become values: images, replica counts and the data of Secrets. */
export class ManifestValues {
  private readonly images = new Map<string, Field>();
  private readonly imageNames = new Names();
  private readonly replicas = new Map<KubeObject, Field & { key: string }>();
  private readonly secrets = new Map<KubeObject, { name: string; keys: Map<string, SecretKey> }>();

  /** Overwrites the data of Secrets with examples, so that nothing later can see it. */
  constructor(objects: readonly KubeObject[]) {
    const [replicaNames, secretNames] = [new Names(), new Names()];
    for (const object of objects) {
      const { kind, name, group } = refOf(object);
      const count = dig(object, "spec", "replicas");
      if (typeof count === "number" && Number.isInteger(count) && count >= 0) {
        const value = cue`*${atom(String(count))} | int & >=0`;
        const comment = `The replicas of the ${kind} ${name}.`;
        this.replicas.set(object, { key: replicaNames.take(camelCase(name)), value, comment });
      }
      const keys = kind === "Secret" && !group ? takeSecretData(object) : undefined;
      if (keys?.size) this.secrets.set(object, { name: secretNames.take(name, "-"), keys });
    }
  }

  /** The reference that takes the place of a part of an object, if it is a value. */
  codeFor(object: KubeObject, value: Json, path: Path): Code | undefined {
    const [first, second] = path;
    const replicas = this.replicas.get(object);
    if (replicas && path.length === 2 && first === "spec" && second === "replicas") {
      return select(config, "replicas", replicas.key);
    }
    const secret = this.secrets.get(object);
    const entry = path.length === 2 ? secret?.keys.get(String(second)) : undefined;
    if (secret && entry && (first === "data" || first === "stringData")) {
      const given = select(config, "secrets", secret.name, entry.key);
      if (first === "stringData") return given;
      return cue`'\\(${entry.binary ? given : cue`base64.Encode(null, ${given})`})'`;
    }
    const inContainer = /^(containers|(init|ephemeral)Containers)$/.test(String(path.at(-3)));
    const isImage = inContainer && path.at(-1) === "image" && typeof path.at(-2) === "number";
    return isImage && typeof value === "string" && !path.includes("openAPIV3Schema")
      ? this.image(value)
      : undefined;
  }

  private image(reference: string): Code | undefined {
    const [, repository, tag = "", digest = ""] = imageReference.exec(reference) ?? [];
    if (!repository) return undefined;
    const parts = Object.entries({ repository, tag, digest });
    const field = this.images.get(reference) ?? {
      key: this.imageNames.take(camelCase(repository.replace(/.*\//, ""))),
      value: struct(parts.map(([key, text]) => ({ key, value: cue`*${quoted(text)} | string` }))),
    };
    this.images.set(reference, field);
    return select(config, "images", String(field.key), "reference");
  }

  /** The members of `#Config`. Call it once every object has been written. */
  configMembers(): Code[] {
    const images = [...this.images.values()].map(({ key }) => ({ key, value: ref("#Image") }));
    const secrets = this.secretFields(({ binary }) => ({
      marker: "!",
      value: ref("string"),
      comment: binary ? "Binary data, as base64." : undefined,
    }));
    const groups = [
      ["images", "The container images. Their defaults are in images.cue.", images],
      ["replicas", "", [...this.replicas.values()]],
      ["secrets", "The data of each Secret, as plain text. Keep it out of the module.", secrets],
    ] as const;
    return groups
      .filter(([, , fields]) => fields.length > 0)
      .flatMap(([name, about, fields]) => [
        blankLine,
        commented(about, cue`${atom(name)}: ${struct(fields)}`),
      ]);
  }

  definitions(): Code[] {
    if (this.images.size === 0) return [];
    const parts = `repository, if tag != "" {":\\(tag)"}, if digest != "" {"@\\(digest)"}`;
    const fields = ["repository!: string", "tag!: string", "digest!: string"].map((f) => atom(f));
    const body = block([...fields, cue`reference: strings.Join([${atom(parts)}], "")`]);
    const about = "#Image names a container image. The tag and the digest may be empty.";
    return [commented(about, cue`#Image: ${body}`)];
  }

  imagesFile(): string | undefined {
    if (this.images.size === 0) return undefined;
    return printFile({
      comment: 'The default images. "timoni mod push" lists them in the artifact.',
      package: "main",
      declarations: [cue`values: images: ${struct([...this.images.values()])}`],
    });
  }

  debugValues(): Code | undefined {
    const fields = this.secretFields(({ key, binary }) => ({
      value: quoted(binary ? btoa(example) : exampleFor(key)),
    }));
    return fields.length > 0 ? struct([{ key: "secrets", value: struct(fields) }]) : undefined;
  }

  /** Such as `secrets.db.password`. */
  required(): string[] {
    return [...this.secrets.values()].flatMap(({ name, keys }) =>
      [...keys.keys()].map((key) =>
        ["secrets", name, key]
          .map((part) => (/^[\w-]+$/.test(part) ? part : `"${part}"`))
          .join("."),
      ),
    );
  }

  private secretFields(describe: (key: SecretKey) => Omit<Field, "key">): Field[] {
    return [...this.secrets.values()].map(({ name, keys }) => ({
      key: name,
      value: struct([...keys.values()].map((entry) => ({ key: entry.key, ...describe(entry) }))),
    }));
  }
}

function takeSecretData({ data, stringData }: KubeObject): Map<string, SecretKey> {
  const keys = new Map<string, SecretKey>();
  if (isObject(stringData)) {
    for (const key of Object.keys(stringData)) {
      keys.set(key, { key, binary: false });
      setKey(stringData, key, exampleFor(key));
    }
  }
  if (isObject(data)) {
    for (const [key, value] of Object.entries(data)) {
      const binary = !keys.has(key) && !isUtf8(Buffer.from(String(value), "base64"));
      keys.set(key, { key, binary });
      setKey(data, key, btoa(binary ? example : exampleFor(key)));
    }
  }
  return keys;
}
