import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { settings } from "./support.js";

test("files are YAML 1.1, merge maps, replace lists and are never unwrapped", async () => {
  const shell = await settings({
    "a.yaml": "env: [{name: a, value: x}]\nproxy: {port: 1}\nimage: {tag: a}",
    "dir/1.yml": "debug: yes\nenv: [{name: b}]\n---\nimage: {pullPolicy: Always}\nreplicas: 2",
    "dir/sub/2.yaml": "replicas: 3\nproxy:\nnote: |\n  #@ text\n",
    "dir/README.md": "no",
    "wrapped.yaml": "values: {replicas: 2}",
  });
  const config = await shell.config("--data-values-file dir -f a.yaml");
  expect(config).toMatchObject({
    debug: true,
    replicas: 3,
    proxy: null,
    note: "#@ text\n",
    image: { tag: "a", pullPolicy: "Always" },
  });
  expect(config.env).toEqual([{ name: "b" }]);
  expect(await shell.refusal("--data-values-file wrapped.yaml")).toContain(
    "values.values: field not allowed",
  );
});

test("keys and variables keep ytt's typing, and replace the whole node", async () => {
  const shell = await settings({}, { S_image__tag: "1.10", Y_db__maxConns: "9", Y_debug: "on" });
  const config = await shell.config(
    "--data-values-env S --data-values-env-yaml Y --data-value-yaml labels={a:\tb} --data-value note=yes",
  );
  expect(config).toMatchObject({
    image: { tag: "1.10" },
    db: { maxConns: 9 },
    debug: true,
    note: "yes",
  });
  expect(config.labels).toEqual({ a: "b" });
});

test("a file may be a URL or stdin", async () => {
  const server = createServer(({ url }, reply) => {
    if (url === "/moved") return void reply.writeHead(302, { location: "/v" }).end();
    reply.writeHead(url === "/v" ? 200 : 404).end("replicas: 6");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as { port: number }).port}`;
  const shell = await settings();
  const flags = `--data-values-file ${url}/moved --data-values-file - --data-value-file note=${url}/v`;
  expect(await shell.config(flags, { stdin: "debug: y" })).toMatchObject({
    replicas: 6,
    debug: true,
    note: "replicas: 6",
  });
  expect(await shell.refusal(`--data-values-file ${url}/no?key=hunter2`)).toContain(
    `${url}/no: the server answered 404`,
  );
});

test.each([
  [
    "--data-value replicas=6",
    '--data-value replicas: values.replicas: conflicting values "6" and int',
  ],
  ["--data-value replicas", "--data-value: expected KEY=VALUE"],
  ["--data-value @lib:a=1", "address a ytt library"],
  ["--data-values-file t.yaml", "t.yaml:1: expected plain YAML, but found a ytt annotation"],
  [
    "--data-values-file m.yaml",
    "values.extra.a: conflicting values: an earlier scalar cannot be replaced by a struct",
  ],
])("refuses %s", async (flags, message) => {
  const shell = await settings({
    "t.yaml": "#@data/values\n---\n",
    "m.yaml": "extra: {a: 1}\n---\nextra: {a: {b: 1}}",
  });
  expect(await shell.refusal(flags)).toContain(message);
});
