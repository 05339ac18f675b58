import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { assembleArtifact } from "../../src/oci/archive/artifact.js";
import { parseManifest } from "../../src/oci/manifest.js";

const manifestOf = (annotations) =>
  assembleArtifact([{ contentType: "generic", content: Buffer.of() }], annotations).manifest;

test("a manifest has Go Timoni's bytes", () => {
  expect(String(manifestOf({ b: "<&>", 9: "", 10: "é" }).bytes)).toBe(
    '{"schemaVersion":2,"mediaType":"application/vnd.oci.image.manifest.v1+json",' +
      '"config":{"mediaType":"application/vnd.timoni.config.v1+json","size":115,' +
      '"digest":"sha256:5b943e2b943f6c81dbbd4e2eca5121f4fcc39139e3d1219d6d89bd925b77d9fe"},' +
      '"layers":[{"mediaType":"application/vnd.timoni.content.v1.tar+gzip","size":0,' +
      '"digest":"sha256:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",' +
      '"annotations":{"sh.timoni.content.type":"generic"}}],' +
      '"annotations":{"10":"é","9":"","b":"\\u003c\\u0026\\u003e"}}',
  );
});

test("annotations of any name come back as they were", () => {
  const key = fc.oneof(fc.string(), fc.constant("__proto__"));
  fc.assert(
    fc.property(fc.dictionary(key, fc.string({ unit: "grapheme" })), (annotations) => {
      const { annotations: read } = parseManifest(manifestOf(annotations).bytes, "m");
      expect(Object.entries(read).sort()).toEqual(Object.entries(annotations).sort());
    }),
  );
});

test("a layer with any field changed is refused clearly, or is still sound", () => {
  const field = fc.constantFrom("mediaType", "size", "digest", "annotations");
  fc.assert(
    fc.property(field, fc.jsonValue(), (name, value) => {
      const json = JSON.parse(String(manifestOf({}).bytes));
      json.layers[0][name] = value;
      try {
        const [{ size, digest }] = parseManifest(Buffer.from(JSON.stringify(json)), "m").layers;
        return Number.isInteger(size) && size >= 0 && digest.length === 71;
      } catch (error) {
        return error instanceof UserError;
      }
    }),
  );
});
