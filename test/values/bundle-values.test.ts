import { expect, test } from "vitest";
import { instanceValues } from "../../src/values/bundle-values.js";
import { refusalOf } from "./support.js";

const names = ["db", "web", "web.eu"];
const set = (...texts) => ({ assignments: texts.map((text) => ({ flag: "set" as const, text })) });

test("gives each instance its share", () => {
  const shares = instanceValues(
    {
      sources: ["web.eu=a=b.yaml", "db=db.env"],
      ...set("web.a=1", '"web.eu".b=2'),
      fromEnv: false,
    },
    names,
  );
  expect(shares.get("db")).toEqual({ files: ["db.env"], assignments: [], fromEnv: false });
  expect(shares.get("web")?.assignments).toEqual([{ flag: "set", instance: "web", text: "a=1" }]);
  expect(shares.get("web.eu")).toMatchObject({
    files: ["a=b.yaml"],
    assignments: [{ text: "b=2" }],
  });
});

test.each([
  ["set", "web.a=1,db.b=2,c=3", ["web: a=1", "db: b=2,c=3"]],
  ["set-string", "web.a=x\\,db.b=2", ["web: a=x\\,db.b=2"]],
  ["set", "web.a={x,db.b=2},web.c=x,db.example", ["web: a={x,db.b=2}", "web: c=x,db.example"]],
  ["set-json", 'web.a="x,db.b=2",db.b=[1,2]', ['web: a="x,db.b=2"', "db: b=[1,2]"]],
  ["set-literal", "web.a=1,db.b=2", ["web: a=1,db.b=2"]],
])("--%s %s is cut only before an instance's name", (flag, text, parts) => {
  const shares = instanceValues({ assignments: [{ flag, text }] }, ["web", "db"]);
  const all = [...shares.values()].flatMap(({ assignments }) => assignments);
  expect(all.map((it) => `${it.instance}: ${it.text}`)).toEqual(parts);
});

test.each([
  [{ sources: ["prod.yaml"] }, "--values takes INSTANCE=SOURCE"],
  [{ sources: ["wbe=a.yaml"] }, "did you mean web?"],
  [set("cache.a=1"), 'names the instance "cache", which the bundle does not have'],
  [set("db=1"), "--set db names no field"],
  [set("web.eu.a=1"), "could mean the instance web or web.eu"],
])("refuses %j", (values, message) => {
  expect(refusalOf(() => instanceValues(values, names))).toContain(message);
});
