import { expect } from "vitest";
import { kubectlAnnotate } from "../../deploy/removal/support.js";
import { applyCommand, noteApply, preview, repeat, runAsPreviewed, writesOf } from "./commands.js";
import { isInSync } from "./rules.js";
import {
  changedObjects,
  hadHelmRelease,
  installed,
  instancesOf,
  retainedClaims,
  traces,
} from "./snapshot.js";
import { type Flaw, manifestOf, tokenOf, usersSecret } from "./sources.js";
import type { Subject, World } from "./world.js";

/** Makes a few edits, to the declaration and by kubectl. Gives the flags for the next runs. */
async function edit(world: World, { declaration }: Subject): Promise<string> {
  const { bed, ns, random } = world;
  const edits = Array.from({ length: 1 + random.below(2) }, () => declaration.edit());
  const theirs = world.rules.leftToHelm(world.now, declaration);
  declaration.objects = declaration.objects.filter(({ name }) => !theirs.includes(name));
  for (const chart of declaration.instances.filter((it) => it.chart)) {
    if (theirs.includes(usersSecret(chart))) delete chart.firstName;
    if (random.chance(0.5)) edits.push(declaration.editUsers(chart));
  }
  if (random.chance(0.2)) edits.push(world.renameTemplate());
  if (random.chance(0.25)) {
    const object = declaration.add();
    await bed.apply(manifestOf(ns, { name: object.name, version: "theirs" }), "kubectl");
    world.rules.foreign.add(object.name);
    edits.push(`take ${object.name} over from kubectl`);
  }
  const back = random.pick(retainedClaims(world.now, declaration.isBundle));
  const isFree =
    !world.rules.foreign.has(back) && !declaration.objects.some((it) => it.name === back);
  if (back && isFree && random.chance(0.4)) {
    Object.assign(declaration.add("claim"), { name: back, protect: false });
    edits.push(`render ${back} again`);
  }
  const live = declaration.objects.find(({ name }) => world.now.objects[name]);
  if (random.chance(0.1) && live) {
    await kubectlAnnotate(bed, manifestOf(ns, live), { "helm.sh/resource-policy": "keep" });
    edits.push(`protect ${live.name}`);
  }
  world.log.push(`  ${edits.join(", ")}`, `  declared: ${declaration}`);
  await world.look();
  const flags = [
    random.chance(0.12) && "--prune-first",
    random.chance(0.2) && "--delete-data",
    random.chance(0.12) && `--history-max ${1 + random.below(2)}`,
  ];
  return flags.filter(Boolean).join(" ");
}

/** Sometimes asks for new passwords. */
function withRotation(world: World, { declaration, fromHelm }: Subject, flags: string) {
  const { random, ns, now } = world;
  const fields = declaration.instances.flatMap((it) =>
    (it.users ?? [])
      .filter((user) => now.objects[usersSecret(it)]?.users[user])
      .map((user) => `Secret/${ns}/${usersSecret(it)}:data.${user}`),
  );
  const rotations = [
    fields.length > 0 && `--regenerate ${random.pick(fields)}`,
    declaration.instances.some((it) => it.generated) && "--regenerate KEY",
    declaration.instances.some((it) => it.chart) && !fromHelm && "--regenerate-random",
  ];
  const rotation = random.pick(rotations.filter(Boolean));
  return random.chance(0.25) && rotation ? `${flags} ${rotation}`.trim() : flags;
}

function forgetGivenPasswords({ declaration }: Subject): void {
  for (const instance of declaration.instances) delete instance.password;
}

/** An apply that nothing stands in the way of. */
async function succeed(world: World, subject: Subject, flags = ""): Promise<void> {
  const { line, intent } = applyCommand(world, subject, { flags });
  const run = await runAsPreviewed(world, line, intent);
  expect(run.code, "the exit code of a sound apply").toBe(0);
  noteApply(subject, run);
  if (world.random.chance(0.4)) await applyUnchanged(world, subject);
  forgetGivenPasswords(subject);
}

async function applyUnchanged(world: World, subject: Subject): Promise<void> {
  const { line, intent } = applyCommand(world, subject);
  noteApply(subject, await repeat(world, line, intent));
}

/** People often retry a run that went wrong, and sometimes do something else first. */
async function perhapsRetry(world: World, subject: Subject, flags: string): Promise<void> {
  if (world.random.chance(0.6)) await succeed(world, subject, flags);
  forgetGivenPasswords(subject);
}

export async function apply(world: World, subject: Subject): Promise<void> {
  await succeed(world, subject, withRotation(world, subject, await edit(world, subject)));
}

/** Runs an apply that must fail, once or as often as a pipeline would. */
async function fail(world: World, subject: Subject, flaw: Flaw, flags: string): Promise<void> {
  const { model, inBundle } = subject;
  const undo = world.random.chance(0.35);
  world.log.push(`  ${flaw.instance} has a flaw: ${flaw.kind}`);
  for (let left = world.random.pick([1, 1, 1, 2, 3]); left > 0; left--) {
    const all = undo ? `${flags} --rollback-on-failure`.trim() : flags;
    const { line, intent } = applyCommand(world, subject, { flags: all, flaw });
    const run = await world.run(line, intent);
    expect(run.code, "the exit code of a flawed apply").toBe(1);
    if (undo && model.settled && !model.gaps) {
      expect(installed(run.after, inBundle), "the objects after an undo").toEqual(
        installed(run.before, inBundle),
      );
    }
    noteApply(subject, run);
  }
}

function randomFlaw({ random }: World, instance: string): Flaw {
  return { instance, kind: random.pick(["pre-hook", "post-hook", "refused object"]) };
}

export async function failingApply(world: World, subject: Subject): Promise<void> {
  const flags = await edit(world, subject);
  const flaw = randomFlaw(world, world.random.pick(subject.declaration.instances).name);
  await fail(world, subject, flaw, withRotation(world, subject, flags));
  await perhapsRetry(world, subject, flags);
}

export async function killedApply(world: World, subject: Subject): Promise<void> {
  const flags = await edit(world, subject);
  const { line, intent } = applyCommand(world, subject, {
    flags: withRotation(world, subject, flags),
  });
  noteApply(subject, await world.kill(line, intent));
  await perhapsRetry(world, subject, flags);
}

/** The first instance has a mistake that the renderer or the server finds before any write. */
export async function typo(world: World, subject: Subject): Promise<void> {
  await edit(world, subject);
  const [{ name, hooks }] = subject.declaration.all;
  // Only the server refuses the last one. By then a pre- hook has run, and an install has a record.
  const writesFirst = hooks === "pre" || !world.now.records[name] || !subject.model.settled;
  const kinds: Flaw["kind"][] = ["wrong type", "bad label", "bad service"];
  const kind = world.random.pick(writesFirst ? kinds.slice(0, -1) : kinds);
  const flaw = { instance: name, kind };
  world.log.push(`  ${flaw.instance} has a flaw: ${kind}`);
  const { line, intent } = applyCommand(world, subject, { flaw });
  const run = await runAsPreviewed(world, line, intent);
  expect(run.code, "the exit code of a typo").toBe(1);
  expect(traces(run.after), "what a refused run changed").toEqual(traces(run.before));
  forgetGivenPasswords(subject);
}

export async function applyUnderQuota(world: World, subject: Subject): Promise<void> {
  const { random } = world;
  const flags = await edit(world, subject);
  const resource = random.pick(["secrets", "secrets", "configmaps", "services"]);
  if (resource === "services") {
    const flaw: Flaw = {
      instance: random.pick(subject.declaration.instances).name,
      kind: "service",
    };
    await world.withQuota(resource, 0, () => fail(world, subject, flaw, flags));
  } else {
    await world.withQuota(resource, random.below(resource === "secrets" ? 6 : 3), async () => {
      if (resource === "secrets") subject.model.loseHistory(world.now);
      // The run may fit or not. Either way the rules hold.
      const { line, intent } = applyCommand(world, subject, { flags });
      noteApply(subject, await world.run(line, intent));
      if (resource === "secrets") subject.model.loseHistory(world.now);
    });
  }
  await perhapsRetry(world, subject, flags);
}

/** Helm installs an instance, which the next apply takes over, or fails to. */
export async function takeOver(world: World, subject: Subject): Promise<void> {
  const { random, ns, shell } = world;
  const { declaration, inBundle } = subject;
  const instance = inBundle
    ? { ...declaration.newInstance(true), late: false }
    : declaration.instances[0];
  const { name } = instance;
  if (world.now.records[name] || hadHelmRelease(world.now, name))
    return failingApply(world, subject);

  if (inBundle) declaration.instances.splice(random.below(3), 0, instance);
  // Helm would refuse objects that an earlier life of the instance has left.
  declaration.objects = declaration.objects.filter(({ holder }) => holder !== name);
  declaration.add("claim", name);
  shell.write({ "helm.json": declaration.values(ns, instance) });
  await shell.program(
    "helm",
    `install ${name} ./chart -f helm.json --set apiToken=${tokenOf(instance)} --no-hooks`,
  );
  world.rules.noteHelmRelease(name, world.now, await world.look());
  subject.fromHelm = true;
  world.log.push(`  helm install ${name}`);

  const limit = random.chance(0.5) ? "--history-max 1" : "";
  const flags = (await edit(world, subject)) || limit;
  if (random.chance(0.3)) return succeed(world, subject, flags);
  if (random.chance(0.25)) {
    const { line, intent } = applyCommand(world, subject, { flags });
    noteApply(subject, await world.kill(line, intent));
  } else {
    await fail(world, subject, randomFlaw(world, declaration.instances.at(-1).name), flags);
  }
  if (random.chance(0.3)) await succeed(world, subject, flags);
  forgetGivenPasswords(subject);
}

/** Two people change values in their own copies of the file. */
async function twoEdits(world: World, subject: Subject) {
  if (!subject.model.settled || !isInSync(world.now, subject.declaration))
    await succeed(world, subject);
  const rival = subject.declaration.copy();
  world.log.push(`  the rival: ${rival.editValue()}, ${rival.editValue()}`);
  world.log.push(`  we: ${subject.declaration.editValue()}`);
  return {
    ours: applyCommand(world, subject),
    theirs: applyCommand(world, subject, { declaration: rival, file: "rival" }),
  };
}

/** A run has read the cluster, and another runs from start to end before its first write. */
export async function overtakenApply(world: World, subject: Subject): Promise<void> {
  const { ours, theirs } = await twoEdits(world, subject);
  const foreseen = world.random.chance(0.5) ? await preview(world, ours.line) : undefined;
  const planId = foreseen?.result.planId;
  const paused = await world.pause(planId ? `${ours.line} --expect-plan ${planId}` : ours.line, 1);
  try {
    const rival = await world.run(theirs.line, theirs.intent);
    expect(rival.code, "the exit code of the run that came first").toBe(0);
    noteApply(subject, rival);
  } finally {
    await paused.resume();
  }

  const run = await world.judge(ours.intent, await paused.resume());
  if (planId) {
    const planned = writesOf(foreseen);
    const unplanned = changedObjects(run.before, run.after).filter(
      (name) => !planned.some((it) => it.name === name),
    );
    expect(unplanned, "writes outside the expected plan").toEqual([]);
    if (run.code === 0) expect(writesOf(run), "the writes of an expected plan").toEqual(planned);
    else expect(JSON.stringify(run.result), "why a plan was refused").toContain("PLAN_CHANGED");
  } else expect(run.code, "the exit code of the run that was overtaken").toBe(0);
  noteApply(subject, run);
  forgetGivenPasswords(subject);
}

/** A second run starts while the first is half-way, and goes on until it has to wait. */
export async function overlappingApplies(world: World, subject: Subject): Promise<void> {
  const { ours, theirs } = await twoEdits(world, subject);
  const at = 2 + world.random.below(subject.inBundle ? 14 : 5);
  world.log.push(`  the rival is held at write ${at}`);
  const paused = await world.pause(theirs.line, at);
  const onLog = (text: string) => void (text.includes("waiting for the lock") && paused.resume());
  const second = await world.exec(ours.line, { onLog }).finally(paused.resume);
  const first = await paused.resume();
  expect([first.code, second.code], "the exit codes of two runs at once").toEqual([0, 0]);

  // Each instance may end as either run wanted it, so only the general rules apply.
  const run = await world.judge({ ...ours.intent, rival: theirs.intent.declaration }, second);
  subject.model.disturb(run.before);
  subject.model.disturb(run.after);
  forgetGivenPasswords(subject);
  await succeed(world, subject);
}

/** Someone deletes revisions or the bundle's stored runs. That must not matter to an apply. */
export async function loseHistory(world: World, subject: Subject): Promise<void> {
  const { random } = world;
  const { inBundle, model } = subject;
  const instances = instancesOf(world.now, inBundle);
  const [all, runs] = [random.chance(0.6), random.chance(0.3) && inBundle];
  const losers = all ? instances : instances.slice(-1);
  for (const name of losers) {
    await world.deleteSecrets(`labelSelector=history.timoni.sh/instance=${name}`);
  }
  if (runs) await world.deleteSecrets(`fieldSelector=metadata.name=timoni-bundle.${world.bundle}`);
  world.log.push(`  deleted the revisions of ${losers.join(", ")}${runs ? ", and the runs" : ""}`);
  model.loseHistory(await world.look());

  if (!random.chance(0.5)) return;
  const { line, intent } = applyCommand(world, subject);
  const run = await world.run(line, intent);
  expect(run.code, "the exit code of an apply without history").toBe(0);
  noteApply(subject, run);
}
