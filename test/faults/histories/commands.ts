import { expect } from "vitest";
import type { Declaration } from "./declaration.js";
import { checkApplied, type Intent, type Run } from "./rules.js";
import type { Flaw } from "./sources.js";
import type { Subject, World } from "./world.js";

interface ApplyOptions {
  flags?: string;
  flaw?: Flaw;
  declaration?: Declaration;
  /** Names the file, for two runs at once. */
  file?: string;
}

/** Writes the declaration to a file, and gives the command that applies it. */
export function applyCommand(world: World, subject: Subject, options: ApplyOptions = {}) {
  const { flags = "", flaw, declaration = subject.declaration, file = "main" } = options;
  const { inBundle, fromHelm } = subject;
  const path = `${file}.${inBundle ? "cue" : "json"}`;
  world.shell.write({ [path]: declaration.text(world.bundle, world.ns, flaw) });
  for (const { name, hooks } of declaration.instances) if (hooks) world.hooked.add(name);
  const verb = inBundle ? "bundle apply --prune-instances" : "apply solo ./chart";
  const words = [verb, "-f", path, ...declaration.setFlags(), fromHelm && "--from-helm", flags];
  const line = words.filter(Boolean).join(" ");
  // A run that fails deletes no claim at all.
  const keeps = flaw ? Object.keys(world.now.objects) : declaration.objects.map((it) => it.name);
  const intent: Intent = { operation: "apply", inBundle, keeps, declaration, flags };
  return { line, intent };
}

/** Checks an apply that has ended, and tells the model of it. */
export function noteApply({ model }: Subject, run: Run): void {
  if (run.code === 0 && !run.killed) checkApplied(run, model.settled);
  model.noteApply(run);
}

/** What a run or a preview says that it writes: objects, and hooks. */
export function writesOf({ result }): { instance: string; name: string; action: string }[] {
  const instances = result.clusters ? (result.clusters[0]?.instances ?? []) : [result];
  const writes = instances.flatMap(({ name: instance, objects = [], hooks = [] }) => [
    ...objects
      .filter(({ action, absent }) => !absent && action !== "skipped" && action !== "unchanged")
      .map(({ name, action }) => ({ instance, name, action })),
    ...hooks.map(({ name, event }) => ({ instance, name, action: event })),
  ]);
  return writes.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
}

export async function preview(world: World, line: string) {
  const before = world.now;
  // A diff shows the most, so most previews are one. A delete has none.
  const isDiff = world.random.chance(0.7) && !/^(bundle )?delete /.test(line);
  const ended = await world.exec(`${line} ${isDiff ? "--diff" : "--dry-run"}`);
  if (isDiff && world.random.chance(0.2)) {
    await world.print(`${line} --diff-format ${world.random.pick(["full", "markdown"])}`);
  }
  expect(await world.look(), "what a preview wrote").toEqual(before);
  // A diff exits 1 on drift, and 2 on failure.
  return isDiff ? { ...ended, code: ended.code === 2 ? 1 : 0 } : ended;
}

/** Prints something of what is stored about an instance, for the search for secrets. */
export async function inspect(world: World): Promise<void> {
  const { pick } = world.random;
  const name = pick(Object.keys(world.now.records));
  if (!name) return;
  const masked = ["values", "manifests"].map((it) => `inspect ${it} ${name} --mask-secrets`);
  await world.print(pick([`status ${name}`, `history ${name}`, ...masked]));
}

/** Previews a command and runs it, sometimes with the preview's plan as a condition. */
export async function runAsPreviewed(world: World, line: string, intent: Intent) {
  const expectsPlan = world.random.chance(0.25) && intent.operation !== "delete";
  const foreseen = await preview(world, line);
  const { planId } = foreseen.result;
  const condition = expectsPlan && planId && foreseen.code === 0 ? ` --expect-plan ${planId}` : "";
  const run = await world.run(line + condition, intent);
  expect(run.code, "the verdict, against the preview's").toBe(foreseen.code);
  // Without the anchor's output, the instances that read it cannot be previewed.
  if (run.code === 0 && !foreseen.stderr.includes("cannot be previewed")) {
    expect(writesOf(run), "the writes, against the preview's").toEqual(writesOf(foreseen));
  }
  return run;
}

/** Runs again a command that has succeeded. */
export async function repeat(world: World, line: string, intent: Intent) {
  const run = await world.run(line, intent);
  const [was, is] = [run.before, run.after].map(({ objects, hooks }) => ({ objects, hooks }));
  expect([run.code, is], `what a repeated ${intent.operation} changed`).toEqual([0, was]);
  return run;
}
