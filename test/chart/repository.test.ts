import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { chartFiles, sourceShell } from "../render/sources/support.js";
import { serve } from "../support/registry-server.js";
import { useRegistry } from "../support/registry.js";

const registry = useRegistry();
const login = "--username me --password pass-word";

/** The real helm packs these versions of `web`. `file` serves them and their index. */
async function packed(...versions) {
  const shell = await sourceShell({ files: chartFiles("web") });
  for (const it of versions) await shell.program("helm", `package web -d repo --version ${it}`);
  await shell.program("helm", "repo index repo");
  const file = ({ path }) => ({
    body: readFileSync(shell.path(`repo/${decodeURIComponent(path.split("/").at(-1))}`)),
  });
  const version = async (line) =>
    (await shell.objects(line)).map(({ data }) => data.version).join();
  return { shell, file, version };
}

const bundle = (url, version) => ({
  "b.cue": `bundle: {apiVersion: "v1alpha1", name: "b", instances: a: {namespace: "a", module: {
url: "${url}"\nversion: ${version}\n}}}\n`,
});

test("a repository gives the version that helm takes", async () => {
  const { shell, file, version } = await packed(
    ...["1.0", "v1.2.0+a", "v1.2.0+b", "1.3.0-rc.1", "2024.12.1", "2025.02.03"],
  );
  const server = await serve(file);
  await shell.program("helm", `repo add ours ${server.origin}`);
  for (const it of ["*", "1.x", "1.x-0", "1.0.0", "2025.2.3", ">1,!=2025.x", "1.2.0"]) {
    const theirs = await shell.program("helm", `template a ours/web --version ${it}`);
    expect(await version(`ours/web -v ${it}`), it).toBe(/version: (.*)/.exec(theirs)[1]);
  }
  expect(await shell.output("mod list ours/web --limit 2")).toMatch(
    /\n2025\.02\.03\s+sha256:\w+\s*\n2024\.12\.1\s+sha256:\w+\s*$/,
  );
  shell.write(bundle(`helm+${server.origin}/web`, '"2024.12.1"'));
  await shell.output("bundle update -f b.cue --level major");
  expect(shell.read("b.cue")).toContain('"2025.02.03"');

  // A path in a bundle never becomes a saved repository's chart.
  shell.write(bundle("file://ours/web", '"latest"'));
  expect(await shell.run("bundle build -f b.cue")).toContain("not found at path ours/web");
});

test("in a registry _ is +, and a tag that is no version is passed over", async () => {
  const { shell, version } = await packed("1.0.0+a", "1.1.0+b", "20240101", "1.2.0-rc.1");
  const url = registry.repository("web");
  for (const it of readdirSync(shell.path("repo")).filter((it) => it.endsWith(".tgz")))
    await shell.program("helm", `push repo/${it} ${url.slice(0, -4)} --plain-http`);
  expect(await version(url)).toBe("v1.1.0+b");
  expect(await version(`${url} -v 1.x-0`)).toBe("v1.2.0-rc.1");
  expect(await version(`${url} -v 20240101`)).toBe("v20240101");
  const listed = JSON.parse(await shell.output(`mod list ${url} -o json`));
  expect(listed.map((it) => it.version)).toEqual(["1.2.0-rc.1", "1.1.0+b", "1.0.0+a"]);

  shell.write(bundle(url, '"1.0.0+a"\ndigest: "sha256:0"'));
  await shell.output("bundle update -f b.cue --level minor");
  expect(shell.read("b.cue")).toMatch(new RegExp(`"1.1.0\\+b"[^]*${listed[1].digest}`));
  await shell.output("bundle lock -f b.cue");
  expect(await shell.output("bundle build -f b.cue --locked")).toContain("v1.1.0+b");
});

test("a query reaches the repository, and no message, lock file or cache", async () => {
  const { shell, file, version } = await packed("1.0.0", "1.1.0");
  const query = "?sig=made-up-token/";
  const server = await serve((it) => (it.url.search === query ? file(it) : { status: 403 }));
  const url = `helm+${server.origin}/stable/web${query}`;
  const needs = `dependencies: [{name: web, version: 1.0.0, repository: "${server.origin}/${query}"}]`;
  shell.write({
    ...bundle(url, '"1.0.0" @timoni(update:semver:1.x)'),
    "top/Chart.yaml": `apiVersion: v2\nname: top\nversion: 1.0.0\n${needs}`,
  });
  let shown = "";
  for (const [line, code] of [
    ["build a top", 0],
    [`build a ${url}`, 0],
    [`build a ${url} -v 9`, 1],
    [`build a ${url.replace("/web", "/wbe")}`, 1],
    [`mod list ${url} -o json`, 0],
    [`mod vet ${url} -o json`, 1],
    [`mod test ${url}`, 1],
    [`mod pull ${url} -o pulled`, 0],
    ["bundle lock -f b.cue", 0],
    ["bundle update -f b.cue", 0],
    ["bundle build -f b.cue --locked", 0],
  ]) {
    const result = await shell.exec(line);
    expect(result.code, result.transcript).toBe(code);
    shown += result.transcript;
  }
  expect(shell.read("timoni.lock")).toContain("version: 1.1.0");
  const cached = readdirSync(shell.home, { recursive: true, withFileTypes: true })
    .filter((it) => it.isFile())
    .map((it) => readFileSync(join(it.parentPath, it.name), "latin1"));
  expect([shown, shell.read("timoni.lock"), ...cached].join()).not.toContain("made-up-token");

  await shell.program("helm", `repo add ours ${server.origin}/stable${query}`);
  expect(await version(`helm+${server.origin}/stable/web`)).toBe("v1.1.0");
});

test("a login goes to the archive's host only if asked, and never where a redirect leads", async () => {
  const { shell, file, version } = await packed("1.0.0");
  const guarded = (handler) => (it) =>
    it.headers.authorization === `Basic ${btoa("me:pass-word")}` ? handler(it) : { status: 401 };
  const store = await serve(file);
  const moved = ({ path }) => ({ status: 302, headers: { location: store.origin + path } });
  const [archives, server] = [await serve(guarded(moved)), await serve(guarded(moved))];
  await shell.program("helm", `repo index repo --url ${archives.origin}`);
  shell.env.TIMONI_CACHING = "false";
  const line = `helm+${server.origin}/web --creds me:pass-word`;
  expect(await shell.run(`build a ${line}`)).toMatch(/answered 401[^]*pass --pass-credentials/);
  expect(archives.requests.map((it) => it.headers.authorization)).toEqual([undefined]);
  expect(await version(`${line} --pass-credentials`)).toBe("v1.0.0");
  expect(store.requests.filter((it) => it.headers.authorization)).toEqual([]);

  await shell.program("helm", `repo add ours ${server.origin} ${login} --pass-credentials`);
  expect(await version("ours/web")).toBe("v1.0.0");
});

test("an outdated archive in charts/ is replaced, and an outdated folder is refused", async () => {
  const { shell, file, version } = await packed("1.0.0", "1.1.0", "1.1.0+b", "2.0.0");
  const server = await serve(file);
  const needs = (...entries) =>
    `dependencies:\n${entries.map((it) => `- {name: web, repository: "${server.origin}", version: ${it}}\n`).join("")}`;
  const parent = (dir, wanted, locked) => ({
    [`${dir}/Chart.yaml`]: `apiVersion: v2\nname: ${dir}\nversion: 1.0.0\n${needs(...wanted)}`,
    [`${dir}/Chart.lock`]: locked ? needs(locked) : "",
  });
  shell.write({ "top/charts/web-1.1.0.tgz": readFileSync(shell.path("repo/web-1.1.0.tgz")) });
  for (const [wanted, locked, rendered] of [
    [["1.x"], "1.1.0", "v1.1.0"],
    [["1.x"], "1.0.0", "v1.0.0"],
    [["1.x"], "1.1.0+b", "v1.1.0+b"],
    [["2.0.0"], undefined, "v2.0.0"],
    [["1.x, alias: a", "2.x, alias: b"], undefined, "v1.1.0,v2.0.0"],
  ]) {
    shell.write(parent("top", wanted, locked));
    expect(await version("top")).toBe(rendered);
  }
  shell.write(parent("top", ["2.x"], "1.1.0"));
  expect(await shell.run("build a top")).toContain("Chart.lock has no version of web that fits");
  expect(readdirSync(shell.path("top/charts"))).toEqual(["web-1.1.0.tgz"]);

  // What was published is rendered as helm renders it.
  await shell.program("helm", "package top");
  expect(await shell.run("build a top-1.0.0.tgz")).toMatch(/asks for 2\.x[^]*v1\.1\.0/);

  shell.write({ ...parent("own", ["1.x"], "1.1.0"), ...chartFiles("own/charts/web") });
  expect(await shell.run("build a own")).toMatch(
    /own\/charts\/web: this is web 1\.0\.0, but the chart asks for 1\.1\.0[^]*\[exit 1\]/,
  );
  shell.write(chartFiles("own/charts/web", {}, "1.2.0"));
  expect(await shell.run("build a own")).toMatch(/asks for 1\.1\.0[^]*v1\.2\.0[^]*\[exit 0\]/);
});

test("a repository's name chooses its login among the entries of one address", async () => {
  const { shell, file, version } = await packed("1.0.0");
  const guarded = (it) =>
    it.headers.authorization === `Basic ${btoa("me:pass-word")}` ? file(it) : { status: 401 };
  const [archives, server] = [await serve(guarded), await serve(guarded)];
  await shell.program("helm", `repo index repo --url ${archives.origin}`);
  const url = server.origin;
  const repositories = [
    { name: "old", url, username: "former", password: "expired" },
    { name: "new", url, username: "me", password: "pass-word", pass_credentials_all: true },
    { name: "open", url },
  ];
  shell.write({ "repositories.yaml": JSON.stringify({ repositories }) });
  Object.assign(shell.env, {
    TIMONI_CACHING: "false",
    HELM_REPOSITORY_CONFIG: shell.path("repositories.yaml"),
  });
  expect(await version("new/web")).toBe("v1.0.0");
  expect(await shell.output("mod list new/web")).toContain("1.0.0");
  await shell.output("mod pull new/web -o pulled");
  for (const it of ["@new", "alias:new"]) {
    const needs = `dependencies: [{name: web, version: 1.0.0, repository: "${it}"}]`;
    shell.write({ "top/Chart.yaml": `apiVersion: v2\nname: top\nversion: 1.0.0\n${needs}\n` });
    expect(await version("top")).toBe("v1.0.0");
  }
  expect(await shell.run("build a open/web")).toContain("401");
  expect(server.requests.at(-1).headers.authorization).toBeUndefined();
});

test.each(["archive", "folder"])(
  "the last dependency's leftover %s gets a warning",
  async (kind) => {
    const { shell } = await packed("1.0.0");
    const archive = { "top/charts/web-1.0.0.tgz": readFileSync(shell.path("repo/web-1.0.0.tgz")) };
    shell.write({
      ...chartFiles("top"),
      ...(kind === "folder" ? chartFiles("top/charts/web") : archive),
    });
    expect(await shell.exec("build a top")).toMatchObject({ code: 0, stderr: "" });
    shell.write({ "top/Chart.lock": "dependencies:\n- {name: web, version: 1.0.0}\n" });
    expect(await shell.run("build a top")).toMatch(/asks for no such subchart[^]*\[exit 0\]/);
  },
);
