import { cpSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { shippedPath } from "../../src/base/package.js";
import { testCluster, uniqueName, writeKubeconfig } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

const all = "-f bundle -r runtime.cue";

async function copy() {
  const shell = await sandbox();
  cpSync(shippedPath("examples", "platform"), shell.dir, { recursive: true });
  const edit = (file: string, from: string, to: string) => {
    expect(shell.read(file)).toContain(from);
    shell.write({ [file]: shell.read(file).replaceAll(from, to) });
  };
  return { ...shell, edit };
}

test("the example platform is checked, deployed, upgraded and rolled back", async () => {
  const shell = await copy();
  await shell.output(`bundle vet ${all} --modules --locked`);
  expect(await shell.run(`bundle lock ${all}`)).toContain("timoni.lock is up to date");

  // The control planes are shared with other tests.
  const dev = await testCluster({ create: false });
  const prod = await testCluster({ name: "second", namespace: dev.namespace, create: false });
  shell.env.KUBECONFIG = writeKubeconfig({ dev, prod });
  shell.edit("bundle/bundle.cue", '"platform"', `"${uniqueName("platform")}"`);
  for (const file of ["data", "web"])
    shell.edit(`bundle/${file}.cue`, '"shop"', `"${dev.namespace}"`);
  await shell.output(`bundle lock ${all}`);

  const state = async (bed) => {
    const secret = async (name: string, key: string) =>
      Buffer.from((await bed.get("v1", "Secret", name)).data[key], "base64").toString();
    const [web, cache] = await Promise.all(
      ["web", "cache"].map((it) => bed.get("apps/v1", "Deployment", it)),
    );
    const password = await secret("db", "POSTGRES_PASSWORD");
    expect(await secret("web", "DATABASE_URL")).toContain(`:${password}@`);
    return {
      password,
      replicas: web.status.readyReplicas,
      image: web.spec.template.spec.containers[0].image.split("/").at(-1),
      cache: cache.spec.template.spec.containers.map(({ name }) => name).sort(),
    };
  };
  const on = (cluster: string) => `${all} --runtime-cluster ${cluster}`;
  for (const cluster of ["dev", "prod"]) await shell.output(`bundle apply ${on(cluster)} --locked`);
  const [first, other] = [await state(dev), await state(prod)];
  const common = { image: "nginx:1.27", cache: ["exporter", "redis"] };
  expect([first, other]).toMatchObject([
    { ...common, replicas: 1 },
    { ...common, replicas: 3 },
  ]);
  expect(first.password).toMatch(new RegExp(`^(?!${other.password}|Placeholder)\\w{32}$`));
  await shell.output(`bundle apply ${on("dev")} --locked --diff`);

  shell.edit("bundle/web.cue", "nginx:1.27", "nginx:1.28");
  await shell.output(`bundle apply ${on("dev")} --locked`);
  expect(await state(dev)).toEqual({ ...first, image: "nginx:1.28" });
  await shell.output(`bundle rollback ${on("dev")}`);
  expect([await state(dev), await state(prod)]).toEqual([first, other]);
});

test("a chart from a repository and a manifest from the web are locked like modules", async () => {
  const shell = await copy();
  const { create } = await import("tar");
  const files = new Map([["/cache.yaml", Buffer.from(shell.read("manifests/cache/cache.yaml"))]]);
  const versions: string[] = [];
  const publish = async (version: string) => {
    shell.write({
      "charts/postgres/Chart.yaml": `apiVersion: v2\nname: postgres\nversion: ${version}\n`,
    });
    files.set(
      `/${version}.tgz`,
      await create({ gzip: true, cwd: `${shell.dir}/charts` }, ["postgres"]).concat(),
    );
    versions.push(version);
    const postgres = versions.map((it) => ({ name: "postgres", version: it, urls: [`${it}.tgz`] }));
    files.set(
      "/index.yaml",
      Buffer.from(JSON.stringify({ apiVersion: "v1", entries: { postgres } })),
    );
  };
  let requests = 0;
  const server = createServer(({ url }, response) => {
    requests++;
    response.writeHead(files.has(url) ? 200 : 404).end(files.get(url));
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  const base = `http://127.0.0.1:${server.address().port}`;
  await publish("1.0.0");
  shell.edit(
    "bundle/data.cue",
    'url: "file://../charts/postgres"',
    `{url: "helm+${base}/postgres", version: "1.x"}`,
  );
  shell.edit("bundle/data.cue", "file://../manifests/cache", `${base}/cache.yaml`);

  const vet = `bundle vet ${all} --runtime-cluster dev --modules --locked`;
  expect(await shell.run(vet)).toContain("db has no entry");
  expect(await shell.output(`bundle lock ${all}`)).toMatch(/db on prod: locked \S+ 1\.0\.0@sha256/);
  await publish("1.1.0");
  await shell.output(`${vet} --cache-dir cold`);
  files.set("/cache.yaml", Buffer.concat([files.get("/cache.yaml"), Buffer.from("# changed\n")]));
  requests = 0;
  await shell.output(vet);
  expect(requests).toBe(0);
  expect(await shell.run(`${vet} --cache-dir other`)).toMatch(
    /cache.yaml is locked to sha256[^]*exit 1/,
  );
  const moved = await shell.output(`bundle update ${all} --runtime-cluster dev`);
  expect(moved).toMatch(/^(?=[^]*db on dev: .* -> 1\.1\.0@)(?=[^]*cache on dev: .* -> sha256)/);
  await shell.output(`${vet} --cache-dir other`);
});
