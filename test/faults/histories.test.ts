import { test } from "vitest";
import {
  apply,
  applyUnderQuota,
  failingApply,
  killedApply,
  loseHistory,
  overlappingApplies,
  overtakenApply,
  takeOver,
  typo,
} from "./histories/apply-steps.js";
import { inspect } from "./histories/commands.js";
import { checkNothingShown } from "./histories/leaks.js";
import { commandOnMember, remove, removeWithData, rollBack } from "./histories/removal-steps.js";
import { instancesOf } from "./histories/snapshot.js";
import { World } from "./histories/world.js";

// Random histories of a bundle and a chart in one namespace, played through the command.
// `npm run test:histories` plays hundreds; HISTORY_SEEDS=7-7 plays one.
const [first, last = first] = (process.env.HISTORY_SEEDS ?? "1-36").split("-").map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);
const length = 6;

const troubles = [
  failingApply,
  failingApply,
  killedApply,
  typo,
  applyUnderQuota,
  takeOver,
  overtakenApply,
  overlappingApplies,
  loseHistory,
  commandOnMember,
];

async function play(world: World): Promise<void> {
  const { pick, chance } = world.random;
  const [bundle, solo] = world.subjects;
  // Each history dwells on one subject and a few troubles, so that those meet often.
  const [main, other] = chance(0.7) ? [bundle, solo] : [solo, bundle];
  const chosen = [pick(troubles), pick(troubles), pick(troubles)];
  const take = async (step, subject) => {
    world.log.push(`${step.name}, on ${subject.inBundle ? "the bundle" : "solo"}`);
    await step(world, subject);
    await inspect(world);
  };

  for (let count = 0; count < length; count++) {
    const subject = chance(0.88) ? main : other;
    const isInstalled = instancesOf(world.now, subject.inBundle).length > 0;
    const usual = isInstalled ? [apply, rollBack, rollBack, remove] : [apply, apply, apply];
    const steps = [...chosen, ...(isInstalled ? chosen : []), ...usual].filter(
      (it) =>
        (isInstalled || it !== loseHistory) &&
        (it !== commandOnMember || (isInstalled && subject.inBundle)),
    );
    const step = pick(steps);
    await take(step, subject);
    if (chosen.includes(step) && chance(0.25)) await take(rollBack, subject);
  }
  for (const subject of world.subjects) {
    if (instancesOf(world.now, subject.inBundle).length > 0) await take(remove, subject);
    await take(removeWithData, subject);
  }
  // This comes last, because a command may print a password before any object has it.
  checkNothingShown(world.outputs, world.rules.passwords.all);
}

test.each(seeds)(
  "history %i loses no data or password, shows no secret, goes as previewed, and rolls back",
  async (seed) => {
    const log: string[] = [];
    await play(await World.create(seed, log)).catch((error) => {
      error.message += `\n${log.join("\n")}`;
      throw error;
    });
  },
  600_000,
);
