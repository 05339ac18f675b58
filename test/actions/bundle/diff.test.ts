import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { diffBundle } from "../../../src/index.js";
import { bundleText, holding } from "../../bundle/support.js";
import { configMap } from "../../support/bed/manifests.js";
import { sandbox } from "../../support/sandbox.js";

const secret = (password) => ({
  apiVersion: "v1",
  kind: "Secret",
  metadata: { name: "s", namespace: "apps" },
  stringData: { password },
});
const head =
  "_host: string @timoni(output:string:db.HOST)\n_zone: string @timoni(runtime:string:ZONE)\n_team: string @timoni(runtime:string:TEAM)\n";
const outputs = 'outputs: [{query: "k8s:v1:ConfigMap:apps:db", for: HOST: "obj.data.host"}]';
const version = (v, db, web) =>
  bundleText(
    "shop",
    {
      db: holding("apps", db, outputs),
      web: holding("apps", [
        configMap("apps", "web", { v, host: "«_host»", zone: "«_zone»", team: "«_team»" }),
        ...web,
      ]),
    },
    head,
  );

async function repository() {
  const runtime = `runtime: {apiVersion: "v1alpha1", name: "r"
clusters: prod: {group: "prod", kubeContext: "absent"}
values: [{query: "k8s:v1:ConfigMap:infra:zone", for: ZONE: "obj.data.zone"}]}`;
  const first = version(
    "1",
    [configMap("apps", "moved"), configMap("apps", "old"), secret("first-password")],
    [],
  );
  const files = { "b.cue": first, "r.cue": runtime, ".gitignore": ".env\n", ".env": "TEAM=shop\n" };
  const shell = await sandbox({ module: "objects", files });
  const git = (line) =>
    execFileSync(
      "git",
      ["-c", "user.name=t", "-c", "user.email=t@example.com", ...line.split(" ")],
      { cwd: shell.dir, env: shell.env, stdio: "pipe" },
    );
  for (const line of ["init -b main", "add .", "commit -m first"]) git(line);
  return { ...shell, git, line: "bundle diff -f b.cue -r r.cue --runtime-url .env --against main" };
}

test("a branch is compared with no cluster, and Git's state stays as it was", async () => {
  const { write, run, exec, git, line, dir, env } = await repository();
  expect(await run(line)).toBe("[stderr] 4 unchanged\n[exit 0]");
  write({ "b.cue": version("2", [secret("second-password")], [configMap("apps", "moved")]) });
  git("add b.cue");
  const index = readFileSync(join(dir, ".git", "index"));
  expect(await run(`${line} --diff-format summary`)).toMatchInlineSnapshot(`
    "[stdout] db on prod: Secret/apps/s configured
    [stdout] db on prod: ConfigMap/apps/old deleted
    [stdout] web on prod: ConfigMap/apps/web configured
    [stdout] web on prod: ConfigMap/apps/moved configured - taken over from instance "db"
    [stderr] 3 to change, 1 to delete
    [stderr]   db on prod: ConfigMap/apps/old deleted
    [exit 1]"
  `);
  const { stdout } = await exec(line);
  expect(stdout).toContain("# ConfigMap/apps/web configured (web on prod)\n\ndata.v\n");
  expect(stdout).toContain("- *** (before)\n+ *** (after)");
  const options = {
    cwd: dir,
    env,
    files: [join(dir, "b.cue")],
    runtime: ["r.cue"],
    runtimeUrls: [".env"],
    against: "HEAD",
  };
  const result = await diffBundle(options);
  expect(result).toMatchObject({ drift: true, clusters: [{ cluster: "prod" }] });
  expect(stdout + JSON.stringify(result)).not.toMatch(/-password/);
  expect(readFileSync(join(dir, ".git", "index"))).toEqual(index);
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test("a new bundle is all created, and a bad revision is a failure", async () => {
  const { write, run } = await repository();
  write({ "new.cue": bundleText("new", { a: holding("apps", [configMap("apps", "a")]) }) });
  expect(await run("bundle diff -f new.cue --against main")).toMatch(/1 to create\n\[exit 1\]/);
  expect(await run("bundle diff -f new.cue --against=--output=x")).toMatch(
    /Git knows no revision "--output=x"[^]*\[exit 2\]/,
  );
});
