import { expect, test } from "vitest";
import { settings } from "./support.js";

const files = {
  "a.yaml": "replicas: 2\nenv: [{name: a, value: x}, {name: b}]\nproxy: {port: 1}\nimage: {tag: a}",
  "note.txt": "a\r\nb\n",
};

test.each([
  [
    "--set image.tag=2.50 --set replicas=4 --set surge=1",
    { image: { tag: "2.50" }, replicas: 4, surge: 1 },
  ],
  [
    '--set note=a=b --set labels."app.kubernetes.io/name"=1',
    { note: "a=b", labels: { "app.kubernetes.io/name": "1", team: "web" } },
  ],
  [
    "--set-string surge=1 --set-literal note=a\\,b,replicas=2",
    { surge: "1", note: "a\\,b,replicas=2" },
  ],
  ["--set args[1]=-v --set args.2=7", { args: ["serve", "-v", "7"] }],
  [
    "-f a.yaml --set env[1].value=1 --set env[2].name=c",
    { env: [{ name: "a", value: "x" }, { name: "b", value: "1" }, { name: "c" }] },
  ],
  [
    "--set cache.size=5 --set cache.enabled=true --set workers.a.threads=2",
    { cache: { size: "5" }, workers: { a: { threads: 2 } } },
  ],
  ["-f a.yaml --set proxy=null --set blob=hi", { proxy: null, blob: "aGk=" }],
  [
    '-f a.yaml --set-json image={"pullPolicy":"Always"}',
    { image: { tag: "a", pullPolicy: "Always" } },
  ],
  ["--set-file note=note.txt", { note: "a\r\nb\n" }],
  [
    "-f a.yaml --unset replicas --unset greeting --unset env[0] --unset proxy",
    { replicas: 1, greeting: "hi", env: [{ name: "b" }], proxy: null },
  ],
  [
    "--unset proxy.port --set replicas=5 --unset replicas --unset debug --set debug=true",
    { proxy: null, replicas: 1, debug: true },
  ],
])("%s", async (flags, config) =>
  expect(await (await settings(files)).config(flags)).toMatchObject(config),
);

test("a list from a flag replaces the earlier one", async () => {
  const config = await (await settings(files)).config('-f a.yaml --set-json env=[{"name":"z"}]');
  expect(config.env).toEqual([{ name: "z" }]);
});

test("__proto__ is plain data", async () => {
  const config = await (
    await settings()
  ).config("--set extra.__proto__.a=1 --set extra.constructor=x");
  expect(Object.entries(config.extra).sort()).toEqual([
    ["__proto__", { a: 1 }],
    ["constructor", "x"],
  ]);
});

test("a=1,b=2 is refused if b is a field, and otherwise one value with a warning", async () => {
  const shell = await settings();
  expect(await shell.refusal("--set note=1,image.tag=2")).toContain("repeat --set for each value");
  const { stdout, stderr } = await shell.build("--set note=cn=a,dc=b");
  expect(stdout).toContain("cn=a,dc=b");
  expect(stderr).toContain("--set note: all that follows the first = is one value");
});

test.each([
  ["--set replicas", "--set replicas: expected PATH=VALUE"],
  ["--set note:hunter2", "--set: expected PATH=VALUE"],
  ["--unset replicas=1", "--unset replicas: expected PATH\n"],
  ["--set args[3]=x", "--set args[3]: values.args.3: the index is out of range"],
  ["--set image.tga=x", "did you mean tag?"],
  ["--set-json replicas=1.5", "--set-json replicas: values.replicas: conflicting values"],
  ["--set-file note=none", "cannot read none"],
])("refuses %s", async (flags, message) =>
  expect(await (await settings()).refusal(flags)).toContain(message),
);
