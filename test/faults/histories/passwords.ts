import { expect } from "vitest";
import type { Run } from "./rules.js";
import type { Snapshot } from "./snapshot.js";
import { usersSecret } from "./sources.js";

/** A field of a Secret that holds a password. */
interface Field {
  /** The Secret's name, and in the Secret of the users also the key: `users-i2:data.bob`. */
  name: string;
  /** Whose password it is. All modules share the generated one. Any other field has its own. */
  account: string;
  object: string;
  owner?: string;
  value: string;
}

const userField = (object: string, user: string) => `${object}:data.${user}`;

function fieldsOf({ objects }: Snapshot): Field[] {
  return Object.entries(objects).flatMap(([object, { owner, value, users = {} }]) => {
    if (/^(random|lookup|generated)-/.test(object)) {
      const account = object.startsWith("generated-") ? "generated" : object;
      return [{ name: object, account, object, owner, value }];
    }
    return Object.entries(users).map(([user, value]) => {
      const name = userField(object, user);
      return { name, account: name, object, owner, value };
    });
  });
}

/** The chart's default for the password that it is given. It is no secret, and charts share it. */
const initial = "initial";

const isLookedUp = (account: string) => /^lookup-|:data\.admin$/.test(account);

/** Whether the run's flags ask for a new password for this account. */
function isRotated({ flags = "", declaration }: Run, account: string): boolean {
  const words = flags.split(" ");
  if (account === "generated") return words.includes("KEY");
  if (words.some((it) => it.endsWith(`/${account}`))) return true;
  const isOfChart = (it) => [`random-${it.name}`, usersSecret(it)].includes(account.split(":")[0]);
  return words.includes("--regenerate-random") && declaration.instances.some(isOfChart);
}

const isUndone = ({ flags = "", code }: Run) =>
  flags.includes("--rollback-on-failure") && code !== 0;

function modulesAgree(now: Snapshot): boolean {
  const copies = fieldsOf(now).filter(({ account }) => account === "generated");
  return new Set(copies.map(({ value }) => value)).size <= 1;
}

/** No credential changes or moves unasked. Each run is judged by what was live before it. */
export class Passwords {
  /** The account of every password that was live or given. */
  readonly #accounts = new Map<string, string>();
  /** What each account had last, and must get again if it is installed again. */
  readonly #last = new Map<string, Field>();
  /** Accounts whose stored password may be a new or a former one, though no object has it yet. */
  readonly #stored = new Map<string, "new" | "former">();
  /** Accounts whose stored password `delete --delete-data` may have removed. */
  readonly #deleted = new Set<string>();
  /** Also those that a failed run has stored, and that were never live. */
  readonly #everStored = new Set<string>();

  get all(): string[] {
    return [...new Set([...this.#accounts.keys(), ...this.#everStored])];
  }

  check(run: Run): void {
    this.#noteRequests(run);
    this.#checkChanges(run);
    this.remember(run.after);
    this.#noteEnd(run);
  }

  /** Notes the live passwords. None of them may ever have been another account's. */
  remember(now: Snapshot): void {
    for (const value of now.stored) this.#everStored.add(value);
    for (const field of fieldsOf(now)) {
      const { name, account, value } = field;
      this.#last.set(account, field);
      if (value === initial) continue;
      expect(this.#accounts.get(value) ?? account, `whose password is in ${name}`).toBe(account);
      this.#accounts.set(value, account);
    }
  }

  #noteRequests(run: Run): void {
    const { operation, flags = "", member, inBundle, declaration, rival } = run;
    const deletesData = operation === "delete" && flags.includes("--delete-data");
    for (const [account, { object, owner }] of this.#last) {
      const inReach = member
        ? owner === member && account !== "generated"
        : object.endsWith("-solo") !== inBundle;
      if (deletesData && inReach) this.#deleted.add(account);
      const isTakenBack = account === "generated" && isUndone(run);
      if (isRotated(run, account) && !isTakenBack) this.#stored.set(account, "new");
    }
    // Of two passwords given at once, the first is in a revision though it was never seen live.
    for (const { name, password } of [declaration, rival].flatMap((it) => it?.instances ?? [])) {
      if (password) this.#accounts.set(password, `lookup-${name}`);
    }
  }

  #checkChanges(run: Run): void {
    const { before, after, operation, declaration, rival, code, killed } = run;
    const instances = [declaration, rival].flatMap((it) => it?.instances ?? []);
    const were = fieldsOf(before);

    for (const { name, account, object, value } of fieldsOf(after)) {
      const given = instances.filter((it) => it.password && `lookup-${it.name}` === name);
      if (given.some((it) => it.password === value)) continue;
      if (code === 0 && !killed) {
        expect(given, `a given password that is not live (${name})`).toEqual([]);
      }
      const live = were.find((it) => it.name === name);
      // A reinstall may give the chart's default in place of a password that was given.
      const former = live ?? (value === initial ? undefined : this.#last.get(account));
      if (!former || value === former.value) continue;
      // No flag changes what the chart finds by a lookup.
      if (isRotated(run, account) && !isLookedUp(account)) continue;

      // For a chart the cluster comes first. A generated password is completed from the store.
      const stored = !live || account === "generated" ? this.#stored.get(account) : undefined;
      if (stored === "new" || (!live && this.#deleted.has(account))) continue;
      const isGivenBack = after.helm.some((it) => !after.records[it] && object.endsWith(`-${it}`));
      const goesBack =
        operation === "rollback" || isUndone(run) || isGivenBack || stored === "former";
      if (goesBack && (value === initial || this.#accounts.get(value) === account)) continue;
      const what = live ? "a live password" : "a reinstalled instance's password";
      expect(value, `${what} changed unasked (${name})`).toBe(former.value);
    }
  }

  #noteEnd({ before, after, operation, declaration, member, inBundle, code, killed }: Run): void {
    const finished = code === 0 && !killed;
    if (operation === "rollback" && (member || !finished || !modulesAgree(after))) {
      for (const { account } of fieldsOf(before)) {
        if (!this.#stored.has(account)) this.#stored.set(account, "former");
      }
    }
    // A user who was removed may come back with a new password.
    for (const [account, { object }] of this.#last) {
      const users = after.objects[object]?.users;
      const declared = declaration?.instances.find((it) => usersSecret(it) === object)?.users;
      const names = users ? Object.keys(users) : declared && [...declared, "admin"];
      if (names?.every((it) => userField(object, it) !== account)) this.#last.delete(account);
    }
    if (operation !== "apply" || !finished) return;
    const applied = declaration.expected();
    for (const { account, object } of fieldsOf(after)) {
      if (!(object in applied)) continue;
      this.#stored.delete(account);
      this.#deleted.delete(account);
    }
    if (inBundle) expect(modulesAgree(after), "modules share one generated password").toBe(true);
  }
}
