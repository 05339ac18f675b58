import { expect, test } from "vitest";
import { Secrets } from "../../../src/base/secrets.js";
import { screenSecrets } from "../../../src/bundle/export/secrets.js";
import { objectKey } from "../../../src/render/mask.js";

const password = "0123456789abcdef";

test.each([
  { name: "the secret", path: ["data", "v"], value: password, refused: true },
  { name: "text made from it", path: ["data", "v"], value: btoa(`u:${password}`), refused: true },
  { name: "it in hex digits", path: ["annotations", "sum"], value: password, refused: true },
  { name: "a checksum", path: ["annotations", "sum"], value: "ab".repeat(32), refused: false },
  { name: "a hashed name", path: ["ref", "name"], value: "db-1a2b3c4d", refused: false },
])("with Secrets left out, an object that holds $name", ({ path, value, refused }) => {
  const spec = { [path[0]]: { [path[1]]: value } };
  const object = { apiVersion: "x/v1", kind: "App", metadata: { name: "a" }, spec };
  const secretFields = [{ object: objectKey(object), path: ["spec", ...path] }];
  const render = { sets: [{ name: "app", objects: [object] }], secretFields };
  const reports: string[] = [];
  const screen = () =>
    screenSecrets(
      [{ name: "web", render }],
      { secrets: "omit", known: new Secrets([password]) },
      (_, message) => reports.push(message),
    );
  if (refused) expect(screen).toThrow("would write secrets in clear");
  else
    expect([screen().omitted.size, reports]).toEqual([0, ["App/a holds a hash of a secret value"]]);
});
