import { planted } from "./leaks.js";
import type { Random } from "./random.js";
import { type Flaw, tokenOf, usersSecret, valuesOf } from "./sources.js";

export interface Instance {
  name: string;
  /** Its name before any rename. */
  firstName?: string;
  version: string;
  chart?: boolean;
  /** A chart makes a random password for each, in this order. */
  users?: string[];
  /** It reads an output of `anchor`, and so is rendered at its turn. */
  late?: boolean;
  generated?: boolean;
  hooks?: "pre" | "post";
  /** Given to the next run only. */
  password?: string;
}

/** The first instance of every bundle. No edit touches it. */
const anchor: Instance = { name: "anchor", version: "1" };

const userNames = ["ann", "bob", "cy", "dee", "eve"];

/** What a bundle's file or a single chart's values declare, and the edits that people make. */
export class Declaration {
  instances: Instance[] = [];
  objects: { name: string; holder: string; version: string; protect: boolean }[] = [];

  /** `next` gives numbers that no other declaration of the history gets. */
  constructor(
    readonly isBundle: boolean,
    private readonly random: Random,
    private readonly next: () => string,
  ) {}

  fill(): this {
    this.instances = this.isBundle
      ? [this.newInstance(), this.newInstance()]
      : [{ ...this.newInstance(true), name: "solo", late: false }];
    for (const kind of ["claim", "claim", "map"]) this.add(kind);
    return this;
  }

  copy(): Declaration {
    const content = structuredClone({ instances: this.instances, objects: this.objects });
    return Object.assign(new Declaration(this.isBundle, this.random, this.next), content);
  }

  newInstance(chart = this.random.chance(0.5)): Instance {
    const { chance, pick } = this.random;
    return {
      name: `i${this.next()}`,
      version: "1",
      chart,
      users: chart ? ["bob", "dee"] : undefined,
      late: chance(0.3),
      generated: !chart && chance(0.6),
      hooks: pick([undefined, "pre", "post"]),
    };
  }

  add(kind = this.random.pick(["claim", "map"]), holder = this.random.pick(this.instances).name) {
    const protect = this.random.chance(0.15);
    const object = { name: `${kind}${this.next()}`, holder, version: "1", protect };
    this.objects.push(object);
    return object;
  }

  /** Makes one random edit that adds, moves and drops nothing, and says which. */
  editValue(): string {
    const { pick } = this.random;
    const [object, instance] = [pick(this.objects), pick(this.instances)];
    const kind = pick(["object", "instance", "password"]);
    if (kind === "object" && object) {
      object.version = this.next();
      return `change ${object.name} (${object.holder})`;
    }
    if (kind === "password" && instance.chart) {
      instance.password = planted(`given-${this.next()}`);
      return `give ${instance.name} a password`;
    }
    instance.version = this.next();
    return `change ${instance.name}`;
  }

  /** Adds, removes or reorders the users of a chart, and says what they are now. */
  editUsers(instance: Instance): string {
    const { pick, below, chance } = this.random;
    const { users } = instance;
    const user = pick(userNames);
    if (chance(0.25)) users.reverse();
    else if (users.includes(user)) users.splice(users.indexOf(user), 1);
    else users.splice(below(users.length + 1), 0, user);
    return `give ${instance.name} the users [${users.join(" ")}]`;
  }

  /** Makes one random edit of any kind, and says which. */
  edit(): string {
    const { pick, below, chance } = this.random;
    const [object, instance] = [pick(this.objects), pick(this.instances)];
    const layout = this.isBundle ? ["move", "move", "rename", "grow", "shrink"] : [];
    const kind = pick(["add", "drop", "value", "value", "release", ...layout]);
    const rehome = (from: string, to: string) => {
      for (const it of this.objects) if (it.holder === from) it.holder = to;
    };
    if (kind === "add" || !object) return `add ${this.add().name}`;
    if (kind === "value") return this.editValue();
    if (kind === "release") {
      for (const it of this.instances) it.version = this.next();
      return "change every instance";
    }
    if (kind === "rename") {
      const [from, to] = [instance.name, `i${this.next()}`];
      instance.firstName ??= from;
      rehome(from, (instance.name = to));
      return `rename ${from} to ${to}`;
    }
    if (kind === "grow") {
      const added = this.newInstance();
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
    if (kind === "drop") {
      this.objects = this.objects.filter((it) => it !== object);
      return `drop ${object.name} (${object.holder})`;
    }
    object.holder = instance.name;
    return `move ${object.name} to ${instance.name}`;
  }

  /** The instances in the order of their turns. */
  get all(): Instance[] {
    return this.isBundle ? [anchor, ...this.instances] : this.instances;
  }

  values(ns: string, instance: Instance, flaw?: Flaw): string {
    const own = this.objects.filter(({ holder }) => holder === instance.name);
    const kind = flaw?.instance === instance.name ? flaw.kind : undefined;
    return JSON.stringify(valuesOf(ns, instance, own, kind)).replace(/"«(.*?)»"/g, "$1");
  }

  /** The flags that give each chart its token. */
  setFlags(): string[] {
    const charts = this.instances.filter((it) => it.chart);
    return charts.map((it) => `--set ${this.isBundle ? `${it.name}.` : ""}apiToken=${tokenOf(it)}`);
  }

  /** The bundle in CUE, or the single chart's values in JSON. */
  text(bundle: string, ns: string, flaw?: Flaw): string {
    if (!this.isBundle) return this.values(ns, this.instances[0], flaw);
    const outputs = `outputs: [{query: "k8s:v1:ConfigMap:${ns}:of-anchor", for: V: "obj.data.version"}]`;
    const lines = this.all.map((it) => {
      const source = `module: url: "file://${it.chart ? "chart" : "objects"}", namespace: "${ns}"`;
      const more = it === anchor ? outputs : "";
      return `"${it.name}": {${source}, values: ${this.values(ns, it, flaw)}, ${more}}`;
    });
    return `_output: string @timoni(output:string:anchor.V)
${this.instances.some((it) => it.generated) ? "_key: string @timoni(generate:password:KEY)" : ""}
bundle: {apiVersion: "v1alpha1", name: "${bundle}", instances: {\n${lines.join("\n")}\n}}\n`;
  }

  /** The owner and version of each object that a successful apply leaves, by name. */
  expected(): Record<string, { owner: string; version?: string }> {
    const fixed = this.all.flatMap((instance) => {
      const { name: owner, version, chart, generated } = instance;
      const parts = chart ? ["random", "lookup", "release"] : generated ? ["generated"] : [];
      return [
        [`of-${owner}`, { owner, version }],
        ...parts.map((it) => [`${it}-${owner}`, { owner, version: undefined }]),
        ...(chart ? [[usersSecret(instance), { owner, version: undefined }]] : []),
      ];
    });
    const held = this.objects.map(({ name, holder, version }) => [
      name,
      { owner: holder, version },
    ]);
    return Object.fromEntries([...fixed, ...held]);
  }

  toString(): string {
    const describe = ({ name, chart, late, generated, hooks }: Instance) => {
      const traits = [chart ? "chart" : "module", late && "late", generated && "generated"];
      const held = this.objects.filter((it) => it.holder === name).map((it) => it.name);
      return `${name}(${[...traits, hooks && `${hooks}-hooks`, ...held].filter(Boolean).join(" ")})`;
    };
    return this.instances.map(describe).join(" ");
  }
}
