import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { repeat, runAsPreviewed } from "./commands.js";
import { RollbackModel } from "./rollback-model.js";
import type { Intent } from "./rules.js";
import {
  hooksRun,
  installed,
  instancesOf,
  retainedClaims,
  type Snapshot,
  traces,
} from "./snapshot.js";
import type { Subject, World } from "./world.js";

const perhapsData = ({ random }: World) => (random.chance(0.3) ? " --delete-data" : "");

export async function rollBack(world: World, { inBundle, model }: Subject): Promise<void> {
  const flags = perhapsData(world);
  const line = (inBundle ? `bundle rollback ${world.bundle}` : "rollback solo") + flags;
  const start = world.now;
  const keeps =
    inBundle || model.exact ? model.claimsToKeep(start) : world.rules.lastingClaims(start, "solo");
  const intent: Intent = { operation: "rollback", inBundle, keeps, flags };
  if (world.random.chance(0.25)) await world.kill(line, intent);
  const { code, after } = await runAsPreviewed(world, line, intent);

  if (model.isFirstRun && instancesOf(start, inBundle).length > 0) {
    expect(code, "the exit code of a first run's rollback").toBe(1);
  }
  if (code !== 0) {
    const here = installed(start, inBundle);
    const hasWork = ({ state }) => Object.keys(state).length > 0 && !isDeepStrictEqual(state, here);
    const mustSucceed = model.exact && !model.gaps && model.targets.every(hasWork);
    expect(mustSucceed, "a rollback was refused though its history is whole").toBe(false);
    expect(traces(after), "what a refused rollback changed").toEqual(traces(start));
    return;
  }
  if (model.exact) {
    const [state, targets] = [installed(after, inBundle), model.targets.map((it) => it.state)];
    if (targets.length === 1) expect(state, "the objects after a rollback").toEqual(targets[0]);
    else expect(targets, "the objects after a rollback").toContainEqual(state);
  }
  model.noteRollback(after);
  if (world.random.chance(0.4)) await repeat(world, line, intent);
}

function checkDeleted(world: World, start: Snapshot, instances: string[]): void {
  const { records, revisions } = world.now;
  const left = [...Object.keys(records), ...Object.values(revisions)];
  const stayed = instances.filter((name) => left.includes(name));
  expect(stayed, "instances with a record or revision after a delete").toEqual([]);
  for (const name of instances) {
    // No hook is due if the instance was never whole, or if --prune-first has begun its removal.
    const isWhole =
      !["install", "delete"].includes(start.records[name].unfinished) &&
      `of-${name}` in start.objects &&
      !start.helm.includes(name);
    if (!world.hooked.has(name) || !isWhole) continue;
    expect(hooksRun(start, world.now, name), `the hooks of a delete (${name})`).toEqual(["delete"]);
  }
}

export async function remove(
  world: World,
  subject: Subject,
  flags = perhapsData(world),
): Promise<void> {
  const { inBundle } = subject;
  const line = (inBundle ? `bundle delete ${world.bundle}` : "delete solo") + flags;
  const intent: Intent = { operation: "delete", inBundle, keeps: [], flags };
  const start = world.now;
  if (world.random.chance(0.3)) await world.kill(line, intent);
  const isInstalled = instancesOf(world.now, inBundle).length > 0;
  const { code } = await runAsPreviewed(world, line, intent);
  if (isInstalled) expect(code, "the exit code of a delete").toBe(0);
  checkDeleted(world, start, instancesOf(start, inBundle));
  if (inBundle) {
    const runs = `timoni-bundle.${world.bundle}`;
    expect(Object.keys(world.now.writes), "the Secrets after a delete").not.toContain(runs);
  }
  subject.model = new RollbackModel(inBundle);
}

/** Whatever a history has left, and however its records went, this removes it. */
export async function removeWithData(world: World, subject: Subject): Promise<void> {
  await remove(world, subject, " --delete-data");
  const { now } = world;
  const claims = retainedClaims(now, subject.inBundle);
  const values = Object.keys(now.writes).filter(
    (name) => name.startsWith("timoni-generated.") && name.endsWith(".solo") !== subject.inBundle,
  );
  const left = [...claims.filter((name) => !now.objects[name].isProtected), ...values];
  expect(left, "what is left after a delete with its data").toEqual([]);
}

/** A command for a single instance is run on a member of the bundle. */
export async function commandOnMember(world: World): Promise<void> {
  const start = world.now;
  const member = world.random.pick(instancesOf(start, true).filter((it) => it !== "anchor"));
  const operation = world.random.pick<Intent["operation"]>([
    "rollback",
    "rollback",
    "delete",
    "apply",
  ]);
  if (!member) return;
  const keeps = operation === "rollback" ? world.rules.lastingClaims(start, member) : [];
  const flags = perhapsData(world);
  const intent = { operation, inBundle: true, member, keeps, flags };
  const line = `${operation} ${member}${operation === "apply" ? " ./chart" : ""}${flags}`;
  const { code, after } = await runAsPreviewed(world, line, intent);

  if (operation === "apply") {
    // It lacks --overwrite-ownership.
    return expect([code, traces(after)], "an apply over a member").toEqual([1, traces(start)]);
  }
  if (operation === "delete") {
    expect(code, "the exit code of a member's delete").toBe(0);
    checkDeleted(world, start, [member]);
  } else if (code === 0) {
    expect(after.records[member].inBundle, "a member stays in its bundle").toBe(true);
  } else {
    return expect(traces(after), "what a refused rollback changed").toEqual(traces(start));
  }
  world.subjects[0].model.disturb(after);
}
