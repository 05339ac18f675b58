import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { chartFiles, configMapText, sourceShell } from "../render/sources/support.js";
import { useRegistry } from "../support/registry.js";

const registry = useRegistry();
const values = "# How many there are.\nreplicas: 2\nimage: {tag: null}\n";
const metadata = `apiVersion: v2
name: web
version: 1.0.0 # raised by the release
appVersion: 1.10
keywords:
maintainers: [{name: Someone}]
dependencies: [{name: near, version: 1.x, repository: "file://../near"}]
`;

const chartShell = (more = {}) =>
  sourceShell({
    files: {
      ...chartFiles("web", {
        ...{ "Chart.yaml": metadata, "values.yaml": values, "README.md": "# Web\n" },
        ...more,
      }),
      ...chartFiles("near"),
    },
  });

test("helm reads what mod build writes and mod push publishes", async () => {
  const shell = await chartShell({ ".helmignore": "*.bak\n", "old.bak": "x" });
  const url = registry.repository("web");
  await shell.output("mod build web -v 1.1.0+b.1 -o web.tgz");
  const rendered = await shell.program("helm", "template a web.tgz");
  expect(rendered).toMatch(/name: near[^]*version: v1\.1\.0\+b\.1/);
  await shell.output(`mod push web.tgz ${url}`);
  // The folder gives the same content, so this is no replacement.
  await shell.output(`mod push web ${url} -v 1.1.0+b.1`);
  await shell.program("helm", `pull ${url} --plain-http`);
  expect(readFileSync(shell.path("web-1.1.0+b.1.tgz"))).toEqual(
    readFileSync(shell.path("web.tgz")),
  );
  expect(await shell.output(`mod list ${url}`)).not.toContain("latest");

  await shell.output(`mod pull ${url} -o pulled`);
  expect(readdirSync(shell.path("pulled"))).not.toContain("old.bak");
  expect(await shell.program("helm", "template a pulled")).toBe(rendered);
  expect(await shell.run(`mod pull ${url} -o pulled`)).toContain("pulled holds a chart already");

  shell.write({ "web/values.yaml": "replicas: 3\n" });
  const again = `mod push web ${url} -v 1.1.0+b.1`;
  expect(await shell.run(again)).toContain("is published already, with other content");
  await shell.output(`${again} --force`);
  expect(await shell.output(`mod show config ${url}`)).toBe("replicas: 3\n");
  expect(await shell.run(`mod push web.tgz ${url} -v 2.0.0`)).toContain("version mismatch");
  expect(await shell.run("mod build web -v one -o x.tgz")).toContain("Helm would not take");
  expect(await shell.run("mod build web -o x.tar")).toContain("--output NAME.tgz");
  expect(await shell.run("mod build web -o web.tgz")).toContain("already exists");
});

test.each(["web", "near"])("a .env file that Git ignores in %s is not packed", async (dir) => {
  const shell = await chartShell();
  shell.write({ ".gitignore": ".env\n", [`${dir}/.env`]: "PASSWORD=made-up" });
  execFileSync("git", ["init", "-q"], { cwd: shell.dir });
  const line = `mod push web ${registry.repository("web")}`;
  expect(await shell.run(line)).toMatch(new RegExp(`${dir}/.env: this .env file[^]*\\.helmignore`));
  shell.write({ [`${dir}/.helmignore`]: ".env\n" });
  await shell.output(line);
});

test("mod show prints a chart's own files", async () => {
  const shell = await chartShell();
  const schema = async () => JSON.parse(await shell.output("mod show schema web"));
  expect(await shell.output("mod show readme web")).toBe("# Web\n");
  expect(await shell.output("mod show config web")).toBe(values);
  expect((await schema()).properties).toEqual({
    replicas: { type: "number", default: 2 },
    image: { type: "object", properties: { tag: {} } },
  });
  shell.write({ "web/values.schema.json": '{"required": ["replicas"]}' });
  expect(await schema()).toEqual({ required: ["replicas"] });
  shell.write({ "web/values.schema.json": "{" });
  expect(await shell.run("mod show schema web")).toContain("values.schema.json: invalid JSON");
  expect(await shell.run("mod show readme near")).toContain("chart near has no README.md");
  expect(await shell.run("mod show readme web --verify cosign --cosign-key k")).toContain(
    "cannot verify web",
  );
});

test("mod test runs a chart's cases, whatever its random values, and they are not packed", async () => {
  const data =
    'count: {{ required "give replicas" .Values.replicas | quote }}\n  key: k{{ randAlpha 9 }}';
  const shell = await chartShell({
    "templates/b.yaml": configMapText("b", data),
    "tests/three/values.yaml": "replicas: 3\n",
    "tests/none/values.yaml": "replicas: null\n",
  });
  await shell.output("mod test web --update");
  expect(shell.read("web/tests/three/expected.yaml")).toMatch(/count: "3"\s+key: \(random\)/);
  expect(shell.read("web/tests/none/error.txt")).toContain("give replicas");
  expect(await shell.run("mod test web")).toContain("2 case(s) passed");
  shell.write({ "web/tests/three/values.yaml": "replicas: 4\n" });
  expect(await shell.run("mod test web")).toContain("1 of 2 case(s) failed");

  await shell.output("mod build web -o web.tgz");
  await shell.output("mod vet web web.tgz");
  await shell.output("mod pull web.tgz -o pulled");
  expect(readdirSync(shell.path("pulled"))).not.toContain("tests");
});

test("a values.cue does not make a module of a chart", async () => {
  const shell = await chartShell({
    "templates/a.yaml": configMapText("a", "count: x{{ .Values.replicas }}"),
    "values.cue": "values: replicas: 5\n",
  });
  expect((await shell.objects("web -f web/values.cue"))[0].data).toEqual({ count: "x5" });
});

test("a pull of a chart replaces no file", async () => {
  const shell = await sourceShell({ files: chartFiles("c", { "values.yaml": "a: 1\n" }) });
  await shell.output("mod build c -o c.tgz");
  for (const [dir, name] of [
    ["one", "values.yaml"],
    ["two", "templates/a.yaml"],
  ]) {
    shell.write({ [`${dir}/${name}`]: "mine" });
    expect(await shell.run(`mod pull c.tgz -o ${dir}`)).toContain(`${name} is there already`);
    expect([shell.read(`${dir}/${name}`), readdirSync(shell.path(dir)).length]).toEqual([
      "mine",
      1,
    ]);
  }
  shell.write({ "three/notes.txt": "mine" });
  await shell.output("mod pull c.tgz -o three");
  expect(shell.read("three/values.yaml")).toBe("a: 1\n");
});
