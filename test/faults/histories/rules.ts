import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import type { Declaration } from "./declaration.js";
import { Passwords } from "./passwords.js";
import {
  changedObjects,
  filterValues,
  hadHelmRelease,
  hooksRun,
  installed,
  instancesOf,
  isClaim,
  mapValues,
  retainedClaims,
  type Snapshot,
} from "./snapshot.js";

/** What a command was asked to do, as far as the rules need to know. */
export interface Intent {
  operation: "apply" | "rollback" | "delete";
  inBundle: boolean;
  /** The one member of the bundle that the command is for. */
  member?: string;
  /** The claims that it must not delete, even with --delete-data. */
  keeps: string[];
  declaration?: Declaration;
  /** What another run applied at the same time. */
  rival?: Declaration;
  flags?: string;
}

export interface Run extends Intent {
  before: Snapshot;
  after: Snapshot;
  code: number;
  killed: boolean;
}

const deletesData = ({ flags = "" }: Intent) => flags.includes("--delete-data");

/** What must hold after every command, however it ended. It remembers what earlier ones did. */
export class Rules {
  /** Objects that kubectl or Helm made. */
  readonly foreign = new Set<string>();
  readonly passwords = new Passwords();
  /** By the UID of a record: the release numbers seen, and the claims that it has always listed. */
  readonly #lives = new Map<string, { numbers: number[]; claims?: string[] }>();
  /** The objects of each Helm release, as Helm made them. */
  readonly #releases = new Map<string, Snapshot["objects"]>();

  check(run: Run): void {
    this.#checkClaims(run);
    this.#checkRetained(run);
    this.#checkOrphans(run);
    this.#checkOthers(run);
    this.#checkHelm(run);
    this.passwords.check(run);
    this.#checkReleaseNumbers(run);
    this.#remember(run.after);
  }

  noteHelmRelease(name: string, before: Snapshot, after: Snapshot): void {
    const made = filterValues(after.objects, (_, object) => !before.objects[object]);
    for (const object of Object.keys(made)) this.foreign.add(object);
    this.#releases.set(name, made);
    this.passwords.remember(after);
    this.#remember(after);
  }

  /** The objects of the Helm releases that `declaration` does not take over. An apply must not have them. */
  leftToHelm({ helm }: Snapshot, { instances }: Declaration): string[] {
    const others = helm.filter((name) => !instances.some((it) => it.name === name));
    return others.flatMap((name) => Object.keys(this.#releases.get(name)));
  }

  /** The claims that are in every good revision of the instance, which no rollback of it prunes. */
  lastingClaims({ records }: Snapshot, instance: string): string[] {
    return this.#lives.get(records[instance]?.uid)?.claims ?? [];
  }

  #remember({ objects, records }: Snapshot): void {
    for (const [name, { uid, unfinished, inventory }] of Object.entries(records)) {
      const life = this.#lives.get(uid) ?? { numbers: [] };
      const release = objects[`release-${name}`];
      if (release) life.numbers.push(Number(release.value));
      if (unfinished !== "install") {
        life.claims = (life.claims ?? inventory.filter(isClaim)).filter((it) =>
          inventory.includes(it),
        );
      }
      this.#lives.set(uid, life);
    }
  }

  /** No data is deleted unasked: any claim that existed before the step is judged. */
  #checkClaims(run: Run): void {
    const { before, after, keeps, operation, inBundle, member } = run;
    // The claim of a release that is taken over is the instance's own to drop.
    const isSpared = (name: string) =>
      this.foreign.has(name) && ![...this.#releases.values()].some((made) => name in made);
    const lost = filterValues(before.objects, ({ uid, isProtected, owner }, name) => {
      if (!isClaim(name) || after.objects[name]?.uid === uid) return false;
      const holder = owner ?? before.helm.find((it) => name in this.#releases.get(it));
      const inReach = member ? holder === member : (holder !== "solo") === inBundle;
      // A deleted instance passes a claim on to one that still lists it.
      const isRendered = Object.values(before.records).some((it) => it.inventory.includes(name));
      const isAsked = deletesData(run) || (operation === "delete" && isRendered);
      return !isAsked || !inReach || isProtected || isSpared(name) || keeps.includes(name);
    });
    expect(Object.keys(lost), "claims that were deleted unasked").toEqual([]);
  }

  #checkRetained(run: Run & { stderr?: string }): void {
    const { before, after, inBundle, operation, member, code, killed } = run;
    if (code !== 0 || killed) return;
    const left = retainedClaims(after, inBundle).filter(
      (name) =>
        !after.objects[name].isProtected && (!member || after.objects[name].owner === member),
    );
    if (deletesData(run) && operation !== "rollback")
      expect(left, "claims still retained after --delete-data").toEqual([]);
    if (run.rival || left.every((it) => retainedClaims(before, inBundle).includes(it))) return;
    const advice = /data is retained:[^]*--delete-data/.exec(run.stderr)?.[0] ?? "";
    const unnamed = left.filter((name) => !advice.includes(`/${name}:`));
    expect(unnamed, "retained claims that the advice leaves out").toEqual([]);
  }

  #checkOrphans({ after }: Run): void {
    const listed = [
      ...Object.values(after.records).flatMap((it) => it.listed),
      ...[true, false].flatMap((inBundle) => retainedClaims(after, inBundle)),
    ];
    const orphans = filterValues(
      after.objects,
      ({ owner, isProtected }, name) =>
        !listed.includes(name) && !isProtected && (owner || !this.foreign.has(name)),
    );
    expect(Object.keys(orphans), "objects that are neither listed nor retained").toEqual([]);
  }

  #checkOthers({ before, after, inBundle, member }: Run): void {
    const isOther = (name?: string) =>
      name in before.records &&
      (member ? name !== member : before.records[name].inBundle !== inBundle);
    const touched = changedObjects(before, after).filter((name) => {
      const owner = before.objects[name]?.owner;
      return isOther(owner) && before.records[owner].listed.includes(name);
    });
    expect(touched, "objects of other instances that changed").toEqual([]);

    // A member that the run does not change may give up old revisions for its lock, but no more.
    const isStillCurrent = (instance: string, name: string) =>
      name.endsWith(`.${after.records[instance]?.revision}-0`) &&
      isDeepStrictEqual(before.records[instance], after.records[instance]);
    const lost = filterValues(
      before.revisions,
      (instance, name) =>
        !after.revisions[name] && (isOther(instance) || isStillCurrent(instance, name)),
    );
    expect(Object.keys(lost), "revisions of other instances that were deleted").toEqual([]);
  }

  #checkHelm({ before, after, operation, code, killed }: Run): void {
    if (operation !== "apply" || (code !== 0 && !killed)) {
      const hidden = before.helm.filter((name) => !after.helm.includes(name));
      expect(hidden, "Helm releases hidden with no successful take-over").toEqual([]);
    }
    for (const name of after.helm) {
      // Edits may move or drop the claim, but the chart always renders the rest.
      const made = filterValues(this.#releases.get(name), (_, object) =>
        object.endsWith(`-${name}`),
      );
      const live = filterValues(after.objects, (_, object) => object in made);
      const uids = (objects) => mapValues(objects, ({ uid }) => uid);
      expect(uids(live), "objects of a release that Helm still has").toEqual(uids(made));
      if (!after.records[name]) expect(live, "objects given back to Helm").toEqual(made);
    }
  }

  #checkReleaseNumbers({ before, after, operation, code, inBundle }: Run): void {
    if (operation !== "apply" || code !== 0) return;
    for (const name of instancesOf(after, inBundle)) {
      const [was, is] = [before, after].map((it) => it.objects[`release-${name}`]?.value);
      const record = before.records[name];
      if (!was || !record || record.unfinished) continue;
      const [from, to] = [before, after].map((it) => it.objects[`of-${name}`]?.version);
      if (was === is && from === to) continue;
      const highest = Math.max(...this.#lives.get(record.uid).numbers);
      expect(Number(is), `the release number of an upgrade (${name})`).toBeGreaterThan(highest);
    }
  }
}

function ownersAndVersions(now: Snapshot, { isBundle }: Declaration) {
  return mapValues(installed(now, isBundle), ({ owner, version }) => ({ owner, version }));
}

export function isInSync(now: Snapshot, declaration: Declaration): boolean {
  return isDeepStrictEqual(ownersAndVersions(now, declaration), declaration.expected());
}

/** What holds after an apply that succeeded. `settled` is whether the run before it did too. */
export function checkApplied(
  { before, after, declaration, inBundle }: Run,
  settled: boolean,
): void {
  const expected = declaration.expected();
  expect(ownersAndVersions(after, declaration), "the objects after an apply").toEqual(expected);
  const records = instancesOf(after, inBundle).map((name) => after.records[name]);
  expect(records.flatMap((it) => it.listed).sort(), "what the records list").toEqual(
    Object.keys(expected).sort(),
  );

  const changed = changedObjects(before, after);
  for (const { name, hooks } of declaration.instances) {
    expect(after.helm, "a release that was taken over is hidden").not.toContain(name);
    if (!hooks || before.helm.includes(name)) continue;
    const [record, ran] = [before.records[name], hooksRun(before, after, name)];
    // An unfinished take-over is recorded as an install, but has the hooks of an upgrade.
    if (record?.unfinished && hadHelmRelease(before, name)) continue;
    const own = [...(record?.listed ?? []), ...after.records[name].listed];
    if (!record || record.unfinished === "install") {
      expect(ran, `the hooks of an install (${name})`).toEqual(["install"]);
    } else if (changed.includes(`of-${name}`) && !record.unfinished) {
      expect(ran, `the hooks of an upgrade (${name})`).toEqual(["upgrade"]);
    } else if (settled && !own.some((it) => changed.includes(it))) {
      const sameList = String(record.listed) === String(after.records[name].listed);
      if (sameList) expect(ran, `the hooks of an unchanged instance (${name})`).toEqual([]);
    }
  }
}
