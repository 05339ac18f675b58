import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { decodeRecord, listedObjects } from "../../src/store/record.js";
import { bundleBed } from "../bundle/support.js";
import { kubectlAnnotate } from "../instance/plan/data.js";
import { isWrite } from "../instance/support.js";
import { Declaration, manifestOf, randomFrom } from "./history-model.js";

// Random histories of one bundle. `npm run test:histories` runs hundreds; HISTORY_SEEDS=7-7 one.
const [first, last] = (process.env.HISTORY_SEEDS ?? "1-2").split("-").map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);
const steps = 7;

async function observe(bed) {
  const lists = ["ConfigMap", "PersistentVolumeClaim", "Secret"].map((kind) =>
    bed.list("v1", kind),
  );
  const [maps, claims, secrets] = await Promise.all(lists);
  const live = [...maps, ...claims].filter(
    ({ metadata }) => !metadata.deletionTimestamp && metadata.name !== "kube-root-ca.crt",
  );
  const objects = live.map(({ metadata: { name, uid, labels = {}, annotations = {} } }) => {
    const kept = annotations["action.timoni.sh/prune"] ?? annotations["helm.sh/resource-policy"];
    const owner = labels["instance.timoni.sh/name"];
    return [name, { uid, owner, version: labels.version, isProtected: kept !== undefined }];
  });
  const records = secrets.filter(({ type }) => type === "timoni.sh/instance").map(decodeRecord);
  return {
    objects: Object.fromEntries(objects),
    listed: Object.fromEntries(
      records.map((it) => [it.name, listedObjects(it).map((ref) => ref.name)]),
    ),
    revisions: secrets
      .map(({ metadata }) => metadata.name)
      .filter((it) => it.includes("-history.")),
  };
}

/** The owner and version of each object that a record lists. */
function installed({ objects, listed }) {
  const entries = Object.entries(objects).filter(([name, { owner }]) =>
    listed[owner]?.includes(name),
  );
  return Object.fromEntries(entries.map(([name, { owner, version }]) => [name, [owner, version]]));
}

function writesOf({ stdout }): string[] {
  const instances = JSON.parse(stdout).clusters?.[0]?.instances ?? [];
  const lines = instances.flatMap(({ name, objects = [] }) =>
    objects
      .filter(({ action, absent }) => !absent && action !== "skipped" && action !== "unchanged")
      .map((it) => `${name}: ${it.name} ${it.action}`),
  );
  return lines.sort();
}

async function play(seed: number, log: string[]) {
  const random = randomFrom(seed);
  const { pick, chance, below } = random;
  const { bed, ns, name: bundle, shell, exec } = await bundleBed();
  const declaration = new Declaration(random);
  const older = new Set<string>();
  let now = await observe(bed);
  /** What a rollback must restore, where that is beyond doubt. */
  let earlier;
  let settled = false;

  /** Runs a command, and checks what must hold however it ended. `wanted` are claims it must keep. */
  const run = async (line: string, wanted: (after) => string[], options = {}) => {
    const before = now;
    const result = await exec(`${line} -o json`, options);
    log.push(`  ${line}: exit ${result.code}`, ...(result.code ? [result.stderr.slice(-500)] : []));
    expect(result.stderr).not.toMatch(/\n\s+at .*:\d+/);
    now = await observe(bed);
    const needed = wanted(now);
    for (const [name, { uid, isProtected }] of Object.entries(before.objects)) {
      const precious = isProtected || older.has(name) || needed.includes(name);
      if (name.startsWith("claim") && precious) expect(now.objects[name]?.uid, name).toBe(uid);
    }
    const known = Object.values(now.listed).flat();
    const orphans = Object.entries(now.objects).filter(
      ([name, { owner, isProtected }]) =>
        !known.includes(name) && !isProtected && (owner || !older.has(name)),
    );
    expect(orphans).toEqual([]);
    return result;
  };

  /** The run's last write to reach the server is its nth. Its locks then expire. */
  const killed = async (line: string, wanted) => {
    const [proxy, death, at] = [await bed.proxy(), new AbortController(), 1 + below(25)];
    let count = 0;
    proxy.intercept = (request) => {
      if (count < at) return void (isWrite(request) && count++);
      death.abort(new UserError({ code: "INTERRUPTED", message: "killed" }));
      return { status: 403 };
    };
    log.push(`  killed after write ${at}:`);
    await run(line, wanted, { env: proxy.env, signal: death.signal });
    await proxy.stop();
    const locks = `/api/v1/namespaces/${ns}/secrets?labelSelector=lock.timoni.sh/instance`;
    await bed.api.send("DELETE", locks);
    now = await observe(bed);
  };

  const previewedAndRepeated = async (line: string, wanted) => {
    const preview = await exec(`${line} --dry-run -o json`);
    expect(await observe(bed), "a preview writes nothing").toEqual(now);
    const result = await run(line, wanted);
    expect(result.code, "the preview's verdict").toBe(preview.code);
    if (result.code !== 0) return false;
    // Without the anchor's output, the instances that read it cannot be previewed.
    if (!preview.stderr.includes("cannot be previewed")) {
      expect(writesOf(result), "the preview's plan").toEqual(writesOf(preview));
    }
    const once = now;
    await run(line, wanted);
    expect(now, "a repeated step").toEqual(once);
    return true;
  };

  const apply = async () => {
    const edits = Array.from({ length: 1 + below(2) }, () => declaration.edit());
    if (chance(0.3)) {
      const object = declaration.add();
      await bed.apply(manifestOf(ns, { ...object, version: "theirs", protect: false }), "kubectl");
      older.add(object.name);
      edits.push(`take over ${object.name} (${object.holder})`);
    }
    const unprotected = declaration.objects.find(({ name }) => now.objects[name]);
    if (unprotected && chance(0.1)) {
      await kubectlAnnotate(bed, manifestOf(ns, unprotected), {
        "helm.sh/resource-policy": "keep",
      });
      edits.push(`protect ${unprotected.name}`);
    }
    const start = (now = await observe(bed));
    const mishap = pick(["none", "none", "fail", "undo", "kill"]);
    log.push(`${edits.join(", ")}; mishap: ${mishap}`);
    const line = `apply --prune-instances${chance(0.15) ? " --prune-first" : ""}`;
    const wanted = () => declaration.objects.map(({ name }) => name);
    const broken = ["fail", "undo"].includes(mishap) ? pick(declaration.instances).name : undefined;
    shell.write({ "b.cue": declaration.text(bundle, ns, broken) });
    if (mishap === "kill") await killed(line, wanted);
    if (broken) {
      const flag = mishap === "undo" ? " --rollback-on-failure" : "";
      // A run that fails deletes no claim at all that was there before it.
      expect((await run(line + flag, () => Object.keys(start.objects))).code).toBe(1);
      if (mishap === "undo" && settled)
        expect(installed(now), "the undo").toEqual(installed(start));
    }
    const wasSettled = settled;
    [earlier, settled] = [undefined, settled && mishap === "undo"];
    if (mishap !== "none" && chance(0.4)) return;

    shell.write({ "b.cue": declaration.text(bundle, ns) });
    expect(await previewedAndRepeated(line, wanted), "the apply").toBe(true);
    const owners = Object.entries(installed(now)).map(([name, [owner]]) => [name, owner]);
    expect(Object.fromEntries(owners)).toEqual(declaration.owners());
    expect(Object.values(now.listed).flat().sort()).toEqual(owners.map(([name]) => name).sort());
    const changed = JSON.stringify(installed(now)) !== JSON.stringify(installed(start));
    if (wasSettled && changed && ["none", "undo"].includes(mishap)) earlier = installed(start);
    settled = true;
  };

  const rollBack = async () => {
    log.push("roll back");
    const wanted = (after) => Object.keys(earlier ?? installed(after));
    if (chance(0.4)) await killed("rollback", wanted);
    const done = await previewedAndRepeated("rollback", wanted);
    if (earlier) expect([done, installed(now)], "the rollback").toEqual([true, earlier]);
    else settled = false;
  };

  const remove = async () => {
    log.push("delete");
    if (chance(0.4)) await killed("delete", () => []);
    await previewedAndRepeated("delete", () => []);
    expect([now.listed, now.revisions]).toEqual([{}, []]);
    [earlier, settled] = [undefined, false];
  };

  await apply();
  for (let step = 1; step < steps; step++) {
    await pick([apply, apply, apply, apply, apply, rollBack, rollBack, rollBack, remove])();
  }
  await remove();
}

test.each(seeds)(
  "history %i costs no data, leaves no orphan, and goes as previewed",
  async (seed) => {
    const log: string[] = [];
    await play(seed, log).catch((error) => {
      error.message += `\n${log.join("\n")}`;
      throw error;
    });
  },
  600_000,
);
