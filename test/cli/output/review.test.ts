import { expect, test } from "vitest";
import { formatMarkdown } from "../../../src/cli/output/markdown.js";
import { apply, plan } from "../../../src/index.js";
import { bundleBed, holding } from "../../bundle/support.js";
import { names } from "../../deploy/support.js";
import { configMap } from "../../support/bed/manifests.js";
import { instanceShell } from "../commands/support.js";

const withData = (ns, name, data) => ({ ...configMap(ns, name), data });
const secret = (namespace, password) => ({
  apiVersion: "v1",
  kind: "Secret",
  metadata: { name: "s", namespace },
  stringData: { password },
});
const planOf = (log) => /^(?:\[stderr\] )?plan: (\w{20})\n(\[exit \d\])?$/m.exec(log)?.[1];

test("a diff counts what changes, names what goes, and shows a renamed ConfigMap as a change", async () => {
  const { ns, run, output, applying } = await instanceShell();
  const same = Array.from({ length: 20 }, (_, index) => configMap(ns, `same-${index}`));
  await output(applying([...same, withData(ns, "conf-1a2b3c4d", { a: "1", untouched: "x" })]));
  const line = applying([...same, withData(ns, "conf-9f8e7d6c", { a: "2", untouched: "x" })]);
  const shown = await run(`${line} --diff`);
  expect(shown).toContain("# ConfigMap/NS/conf-9f8e7d6c created (replaces conf-1a2b3c4d)");
  expect(shown).not.toMatch(/untouched|applied successfully/);
  expect(shown.match(/ unchanged \(server/g)).toHaveLength(5);
  expect(shown).toMatch(
    /1 to create, 1 to delete, 20 unchanged\n.*app: ConfigMap\/NS\/conf-1a2b3c4d deleted\n.* plan: \w+\n\[exit 1\]$/,
  );
  expect((await run(`${line} --diff-format summary`)).match(/^\[(stdout|exit).*/gm)).toEqual([
    "[stdout] app: ConfigMap/NS/conf-9f8e7d6c created",
    "[stdout] app: ConfigMap/NS/conf-1a2b3c4d deleted",
    "[exit 1]",
  ]);
});

test("Markdown fits a comment, puts dangers first, and keeps users' text in code", () => {
  const hostile = "a\n```\n````\n</details>\n@everyone <b>";
  const change = (name, action, kind = "ConfigMap") => ({
    ref: { group: kind === "ConfigMap" ? "" : "apiextensions.k8s.io", kind, namespace: "n", name },
    action,
    diff: { before: { data: "old" }, after: { data: hostile + "\nx".repeat(900) } },
  });
  const many = Array.from({ length: 2000 }, (_, index) => change(`c${index}`, "configured"));
  const crd = change("crd", "configured", "CustomResourceDefinition");
  for (const changes of [[...many, crd], [crd]]) {
    const text = formatMarkdown(
      [{ label: "@team", changes: [...changes, change("</code>@x", "recreated")] }],
      {},
    );
    expect(text.length).toBeLessThan(65_536);
    expect(text).toMatch(
      /^### .*\n\n.*\n\n#### Deleted, recreated or refused\n\n.*\n@team: \S+@x recreated\n/,
    );
    const outside = text.replace(/^(`{3,})\w+\n[^]*?^\1$/gm, "");
    expect(outside).not.toMatch(/@|<b>|```/);
    expect(outside.match(/<details/g).length).toBe(outside.match(/<\/details>/g).length);
    expect(outside).toMatch(
      changes.length > 1 ? /\d+ more diff\(s\) do not fit/ : /<details><summary>.*crd/,
    );
  }
});

test("a plan's ID follows what the run would do, and neither a secret nor others' fields", async () => {
  const { bed, ns, run, output, applying, dir, env } = await instanceShell();
  const line = (a, password) => applying([withData(ns, "c", { a }), secret(ns, password)]);
  await output(line("1", "first-password"));
  const id = planOf(await run(`${line("2", "second-password")} --diff`));
  expect(id).toBeDefined();
  expect(planOf(await run(`${line("2", "third-password")} --dry-run`))).toBe(id);
  expect(planOf(await run(`${line("2", "first-password")} --diff`))).not.toBe(id);
  expect(await run(`${line("3", "second-password")} --expect-plan ${id}`)).toMatch(
    /nothing was written[^]*\[exit 1\]/,
  );
  expect(await run(`${line("2", "second-password")} --expect-plan=`)).toContain("expected the ID");
  expect((await bed.get("v1", "ConfigMap", "c")).data).toEqual({ a: "1" });

  const edit = (body) =>
    bed.api.send("PATCH", `/api/v1/namespaces/${ns}/configmaps/c?fieldManager=operator`, {
      body,
      type: "application/merge-patch+json",
    });
  const options = { cwd: dir, env, name: "app", module: "./objects", values: "values.json" };
  await edit({ metadata: { annotations: { seen: "yes" } }, data: { theirs: "x" } });
  expect((await plan(options)).planId).toBe(id);
  await edit({ data: { a: "hotfix" } });
  await expect(apply({ ...options, expectPlan: id })).rejects.toMatchObject({
    code: "PLAN_CHANGED",
  });
  await edit({ data: { a: "1" } });
  expect(await apply({ ...options, expectPlan: id })).toMatchObject({ changed: true });
});

test("a bundle that would do something else writes nothing", async () => {
  const { bed, ns, write, exec } = await bundleBed();
  const version = (a) =>
    write({
      one: holding(ns, [configMap(ns, "one")]),
      two: holding(ns, [withData(ns, "two", { a })]),
    });
  version("1");
  const { planId } = JSON.parse((await exec("apply --diff -o json")).stdout);
  expect((await exec("apply --diff-format markdown")).stdout).toContain(
    `**2 to create**\n\nPlan: \`${planId}\``,
  );
  version("2");
  expect((await exec(`apply --expect-plan ${planId}`)).code).toBe(1);
  expect(await names(bed, "Secret")).toEqual([]);
  version("1");
  expect(await exec(`apply --expect-plan ${planId}`)).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining("dry run"),
  });
  expect(await names(bed)).toEqual(["one", "two"]);
});
