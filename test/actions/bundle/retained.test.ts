import { expect, test } from "vitest";
import { bundleBed, holding } from "../../bundle/support.js";
import { claim, liveOf, ownerOf } from "../../deploy/removal/support.js";
import { names, secret } from "../../deploy/support.js";
import { configMap } from "../../support/bed/manifests.js";

/** The instance `a` has retained the claim `old`, and `b` renders the claim `data`. */
async function withRetained() {
  const made = await bundleBed();
  const { ns, write, exec } = made;
  const b = holding(ns, [claim(ns, "data")]);
  write({ a: holding(ns, [configMap(ns, "c"), claim(ns, "old")]), b });
  await exec("apply");
  const a = holding(ns, [configMap(ns, "c")]);
  write({ a, b });
  await exec("apply");
  const status = async () => JSON.parse((await exec("status -o json")).stdout).clusters[0];
  return { ...made, a, b, status };
}

test("a pruned instance's claim is retained, listed, and deleted by a later apply", async () => {
  const { bed, ns, a, write, exec, status } = await withRetained();
  write({ a });
  const { stderr } = await exec("apply --prune-instances");
  expect(stderr).toMatch(/retained:\n.*ns\/old: .*\n.*ns\/data: .*\n.*bundle apply.*--delete-data/);
  expect(await status()).toMatchObject({
    instances: [{ retained: [{ name: "old" }] }],
    retained: [{ name: "data" }],
  });
  expect((await exec("status")).stderr).toMatch(/ns\/old retained[^]*ns\/data retained/);
  expect((await exec("apply --diff")).code).toBe(0);

  const { planId } = JSON.parse((await exec("apply --delete-data --dry-run -o json")).stdout);
  expect((await exec(`apply --delete-data --expect-plan ${planId}`)).code).toBe(0);
  for (const name of ["old", "data"]) expect(await liveOf(bed, claim(ns, name))).toBeUndefined();
});

test("the list follows a renamed instance, and a rollback of that", async () => {
  const { bed, ns, a, b, write, exec, status } = await withRetained();
  write({ renamed: a, b });
  for (const [line, owner] of [
    ["apply --prune-instances", "renamed"],
    ["rollback", "a"],
  ]) {
    expect((await exec(line)).code).toBe(0);
    const { instances, retained } = await status();
    expect(instances.find(({ name }) => name === owner).retained).toMatchObject([{ name: "old" }]);
    expect([retained, await ownerOf(bed, claim(ns, "old"))]).toEqual([undefined, owner]);
  }
});

test("a delete with its data removes claims and generated values once no record is left", async () => {
  const { bed, ns, a, write, exec } = await withRetained();
  const b = holding(ns, [secret(ns, "key", { stringData: { key: "«_key»" } })]);
  write({ a, b }, "_key: string @timoni(generate:password:KEY)\n");
  await exec("apply");
  expect((await exec("delete")).stderr).toMatch(
    /retained:[^]*ns\/old[^]*timoni-generated.bundle.shop[^]*bundle delete" with --delete-data/,
  );
  expect((await exec("delete --delete-data --keep-objects")).stderr).toContain(
    "cannot be combined",
  );
  expect((await exec("delete --delete-data --dry-run")).stderr).toContain("bundle.shop deleted");
  expect(await names(bed, "Secret")).toHaveLength(3);
  expect((await exec("delete --delete-data")).code).toBe(0);
  expect([await names(bed, "Secret"), await liveOf(bed, claim(ns, "old"))]).toEqual([
    [],
    undefined,
  ]);
  expect((await exec("delete --delete-data")).code).toBe(1);
});

test.each(["delete b", "bundle delete -f b.cue"])("%s asks on a terminal first", async (line) => {
  const { bed, ns, shell } = await withRetained();
  const typing = (stdin: string) => ({ stdin, stdinIsTerminal: true });
  const refused = await shell.run(line, typing("\n"));
  expect(refused).toMatch(/deletes data:\n.*\/data\n.*y\/N[^]*nothing was deleted[^]*exit 1/);
  expect(await liveOf(bed, claim(ns, "data"))).toBeDefined();
  await shell.output(line, typing("y\n"));
  expect(await liveOf(bed, claim(ns, "data"))).toBeUndefined();
  await shell.output("delete a --delete-data --yes", typing(""));
  expect(await liveOf(bed, claim(ns, "old"))).toBeUndefined();
});
