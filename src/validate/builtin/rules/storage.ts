import { type Field, requireDistinct, type Rules } from "../field.js";
import {
  absolutePath,
  dnsLabel,
  dnsName,
  format,
  labelKey,
  quantityOf,
  relativePath,
  withoutParent,
} from "../formats.js";
import { podField } from "./containers.js";

const fileField = format(
  (path) => podField.test(path) || /^metadata\.(labels|annotations)$/.test(path),
  "must be metadata.name, metadata.namespace, metadata.uid, metadata.labels or metadata.annotations",
);

export const storageRules: Rules = {
  "core.Volume"(volume) {
    volume.get("name").is(dnsLabel);
    const names = volume.entries().map(([name]) => name);
    volume.atMostOneOf(...names.filter((name) => name !== "name"));
  },
  "core.ConfigMapVolumeSource"(source) {
    checkMode(source).get("name").required();
  },
  "core.SecretVolumeSource"(source) {
    checkMode(source).get("secretName").required();
  },
  "core.DownwardAPIVolumeSource": (source) => void checkMode(source),
  "core.ProjectedVolumeSource"(source) {
    const files = [];
    for (const projection of checkMode(source).get("sources").items()) {
      projection.atMostOneOf(...projection.entries().map(([name]) => name));
      for (const [, part] of projection.entries()) files.push(...part.get("items").items());
    }
    requireDistinct(
      files.map((file) => file.get("path")),
      "path",
    );
  },
  "core.ConfigMapProjection": (source) => void source.get("name").required(),
  "core.SecretProjection": (source) => void source.get("name").required(),
  "core.ServiceAccountTokenProjection"(token) {
    token.get("expirationSeconds").within(600, 2 ** 32);
    token.get("path").is(relativePath);
  },
  "core.KeyToPath"(item) {
    checkMode(item, "mode").get("path").is(relativePath);
  },
  "core.DownwardAPIVolumeFile"(file) {
    checkMode(file, "mode").exactlyOneOf("fieldRef", "resourceFieldRef");
    file.get("path").is(relativePath);
    file.get("fieldRef", "fieldPath").is(fileField);
  },
  "core.EmptyDirVolumeSource"(source) {
    const limit = source.get("sizeLimit");
    if ((quantityOf(limit) ?? 0n) < 0n) limit.refuse("cannot be negative");
  },
  "core.HostPathVolumeSource": (source) => void source.get("path").is(withoutParent),
  "core.NFSVolumeSource": (source) => void source.get("path").is(absolutePath),
  "core.EphemeralVolumeSource": (source) => void source.get("volumeClaimTemplate").required(),
  "core.PersistentVolumeClaim": (claim) => void claim.get("spec").required(),
  "core.PersistentVolumeClaimSpec"(spec) {
    checkVolume(spec, spec.get("resources", "requests", "storage"));
  },
  "core.PersistentVolumeSpec"(spec) {
    checkVolume(spec, spec.get("capacity", "storage"));
    if (spec.get("local").isSet) spec.get("nodeAffinity").required("for a local volume");
  },
  "storage.StorageClass"(storageClass) {
    storageClass.get("provisioner").is((name) => labelKey(name.toLowerCase()));
    storageClass.get("reclaimPolicy").oneOf("Delete", "Retain");
  },
};

function checkMode(source: Field, name = "defaultMode"): Field {
  const mode = source.get(name);
  if (mode.number !== undefined && (mode.number < 0 || mode.number > 0o777)) {
    mode.refuse("must be from 0 to 511", "write it in octal, as in 0o644, or in decimal: 420");
  }
  return source;
}

function checkVolume(spec: Field, size: Field): void {
  const modes = spec.get("accessModes").required().items();
  if (new Set(modes.map(({ text }) => text)).size > 1) {
    const exclusive = modes.find(({ text }) => text === "ReadWriteOncePod");
    exclusive?.refuse("cannot be combined with another access mode");
  }
  if ((quantityOf(size.required()) ?? 1n) <= 0n) size.refuse("must be more than 0");
  spec.get("storageClassName").is(dnsName);
}
