import { claim } from "../instance/plan/data.js";
import { marked, service } from "../instance/support.js";
import { configMap } from "../support/bed/manifests.js";

/** A small seeded generator (mulberry32), so that a seed names one history for good. */
export function randomFrom(seed: number) {
  let state = seed * 2654435761;
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (limit: number) => Math.floor(next() * limit);
  return { below, chance: (odds) => next() < odds, pick: (list) => list[below(list.length)] };
}

export function manifestOf(ns: string, { name, version, protect }) {
  const plain = name.startsWith("claim") ? claim(ns, name) : configMap(ns, name, { version });
  const object = { ...plain, metadata: { ...plain.metadata, labels: { version } } };
  return protect ? marked(object, "prune", "disabled") : object;
}

/** What a bundle's file declares, and the edits that people make to it. */
export class Declaration {
  /** A `late` instance reads an output of `anchor`, which is always there. */
  instances = [{ name: "a" }, { name: "b", late: true }];
  objects = [];
  #random;
  #count = 0;

  constructor(random) {
    this.#random = random;
    for (const kind of ["claim", "claim", "map"]) this.add(kind);
  }

  add(kind = this.#random.pick(["claim", "map"])) {
    const holder = this.#random.pick(this.instances).name;
    const protect = this.#random.chance(0.15);
    const object = { name: `${kind}${++this.#count}`, holder, version: "1", protect };
    this.objects.push(object);
    return object;
  }

  /** Makes one random edit, and says which. */
  edit(): string {
    const { pick, below, chance } = this.#random;
    const [object, instance] = [pick(this.objects), pick(this.instances)];
    const kind = pick(["add", "drop", "change", "move", "move", "rename", "grow", "shrink"]);
    const rehome = (from, to) => {
      for (const it of this.objects) if (it.holder === from) it.holder = to;
    };
    if (kind === "add" || !object) return `add ${this.add().name}`;
    if (kind === "rename") {
      const [from, to] = [instance.name, `i${++this.#count}`];
      rehome(from, (instance.name = to));
      return `rename ${from} to ${to}`;
    }
    if (kind === "grow") {
      const added = { name: `i${++this.#count}`, late: chance(0.4) };
      this.instances.splice(below(this.instances.length + 1), 0, added);
      object.holder = added.name;
      return `move ${object.name} to the new ${added.name}`;
    }
    if (kind === "shrink" && this.instances.length > 1) {
      this.instances = this.instances.filter((it) => it !== instance);
      if (chance(0.5)) rehome(instance.name, pick(this.instances).name);
      this.objects = this.objects.filter(({ holder }) => holder !== instance.name);
      return `remove ${instance.name}`;
    }
    if (kind === "drop") this.objects = this.objects.filter((it) => it !== object);
    else if (kind === "move") object.holder = instance.name;
    else object.version = String(++this.#count);
    return `${kind} ${object.name} (${object.holder})`;
  }

  /** `broken` names an instance that gets a last set which the server refuses. */
  text(bundle: string, ns: string, broken?: string): string {
    const instance = (name, objects, more = "") => {
      const refused = name === broken ? [service(ns, "s", { type: "Typo" })] : [];
      const sets = JSON.stringify({ app: objects, test: refused }).replace('"«»"', "_v");
      return `"${name}": {module: url: "file://objects", namespace: "${ns}", values: sets: ${sets}, ${more}}`;
    };
    const output = `outputs: [{query: "k8s:v1:ConfigMap:${ns}:anchor", for: V: "obj.data.v"}]`;
    const declared = this.instances.map(({ name, late }) => {
      const own = this.objects.filter(({ holder }) => holder === name);
      const reader = configMap(ns, `of-${name}`, { v: late ? "«»" : "1" });
      return instance(name, [reader, ...own.map((it) => manifestOf(ns, it))]);
    });
    const all = [instance("anchor", [configMap(ns, "anchor", { v: "1" })], output), ...declared];
    return `_v: string @timoni(output:string:anchor.V)
bundle: {apiVersion: "v1alpha1", name: "${bundle}", instances: {\n${all.join("\n")}\n}}\n`;
  }

  /** The owner of each object that the bundle should have, by name. */
  owners() {
    return Object.fromEntries([
      ["anchor", "anchor"],
      ...this.instances.map(({ name }) => [`of-${name}`, name]),
      ...this.objects.map(({ name, holder }) => [name, holder]),
    ]);
  }
}
