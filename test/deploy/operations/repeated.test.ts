import { expect, test } from "vitest";
import { configMap } from "../../support/bed/manifests.js";
import { actions, setUp } from "../support.js";

test("an object in two sets is previewed as it is then applied", async () => {
  const { app, ns } = await setUp();
  const seen = [];
  for (const [first, second] of ["aa", "aa", "bb", "cd", "cd"]) {
    const copy = (value) => [configMap(ns, "x", { value })];
    const sets = { one: copy(first), two: copy(second) };
    const previewed = actions(await app.apply(sets, { diff: true }));
    expect(actions(await app.apply(sets))).toEqual(previewed);
    seen.push(previewed.join(", ").replaceAll("ConfigMap/x ", ""));
  }
  expect(seen).toEqual([
    "created, unchanged",
    "unchanged, unchanged",
    "configured, unchanged",
    "configured, configured",
    "configured, configured",
  ]);
});
