import { expect, test } from "vitest";
import { settings } from "../../../../values/support.js";

test("a JSON Schema has types, defaults, bounds and descriptions", async () => {
  const schema = JSON.parse(await (await settings()).output("mod show schema settings"));
  expect(schema).toMatchObject({ title: "example.test/settings", additionalProperties: false });
  expect(schema.properties).toMatchObject({
    replicas: {
      description: "How many Pods to run.",
      type: "integer",
      minimum: 0,
      maximum: 20,
      default: 1,
    },
    greeting: { type: "string", default: "hello" },
    ratio: { type: "number", exclusiveMinimum: 0 },
    logLevel: { enum: ["info", "debug", "error"] },
    surge: { type: ["string", "integer"] },
    host: { pattern: "^[a-z.]+$", maxLength: 30 },
    labels: { additionalProperties: { type: "string" } },
    ports: { type: "array", items: { type: "integer" }, maxItems: 4 },
    proxy: { type: ["object", "null"], properties: { port: { default: 3128 } } },
    metadata: { properties: { namespace: { type: "string" } } },
    cache: { additionalProperties: true },
    values: { allOf: [{ $ref: "#" }] },
  });
  expect(schema.properties.db.properties.url).not.toHaveProperty("enum");
});

test("OpenAPI 3.0 has its own words for the same", async () => {
  const document = JSON.parse(
    await (await settings()).output("mod show schema settings -o openapi"),
  );
  expect(document.components.schemas.values.properties).toMatchObject({
    ratio: { minimum: 0, exclusiveMinimum: true },
    surge: { anyOf: [{ type: "string" }, { type: "integer" }] },
    proxy: { type: "object", nullable: true },
  });
});

test("a field that waits for a required one keeps its type", async () => {
  const more = `package main
    #Config: {
      sidecar: { tag!: string, port: *80 | int, if tag != "" { pinned: true } }
      alias: *sidecar.tag | string
      every: *"" | =~"^[0-9]s$"
    }`;
  const shell = await settings({ "settings/more.cue": more });
  expect(JSON.parse(await shell.output("mod show schema settings")).properties).toMatchObject({
    sidecar: { properties: { tag: { type: "string" }, port: { type: "integer", default: 80 } } },
    alias: { type: "string" },
    every: { allOf: [{ anyOf: [{ enum: [""] }, { pattern: "^[0-9]s$" }] }] },
  });
  const config = await shell.config("--set sidecar.tag=2 --set sidecar.port=1 --set alias=3");
  expect(config).toMatchObject({ sidecar: { tag: "2", port: 1 }, alias: "3" });
});

test("required values and recursive definitions are no obstacle", async () => {
  const more =
    "package main\n#Config: {token!: string, tree?: #Tree}\n#Tree: {name: string, children: [...#Tree]}";
  const shell = await settings({ "settings/more.cue": more });
  const { properties } = JSON.parse(await shell.output("mod show schema settings"));
  expect(properties.token).toEqual({ type: "string" });
  expect(properties.tree.properties).toMatchObject({
    name: { type: "string" },
    children: { type: "array" },
  });
});
