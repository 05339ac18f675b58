import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { UserError } from "../../../src/base/errors.js";
import { isWrite } from "../../deploy/support.js";
import { sourceShell } from "../../render/sources/support.js";
import { testCluster, uniqueName, until } from "../../support/bed/index.js";
import { Declaration } from "./declaration.js";
import type { Output } from "./leaks.js";
import { type Random, randomFrom } from "./random.js";
import { RollbackModel } from "./rollback-model.js";
import { type Intent, Rules, type Run } from "./rules.js";
import { instancesOf, observe, type Snapshot } from "./snapshot.js";
import { chartFiles } from "./sources.js";

/** The bundle, or the chart `solo` beside it. Every step works on either. */
export interface Subject {
  inBundle: boolean;
  declaration: Declaration;
  model: RollbackModel;
  /** Once Helm has had one of its instances, every apply passes --from-helm. */
  fromHelm: boolean;
}

/** One history's namespace, with the means to run commands in it and to judge each. */
export class World {
  readonly bundle = uniqueName("shop");
  readonly rules = new Rules();
  readonly random: Random;
  readonly subjects: Subject[];
  readonly ns: string;
  /** The names of the instances that were declared with hooks. */
  readonly hooked = new Set<string>();
  /** All that the commands have printed. */
  readonly outputs: Output[] = [];
  now: Snapshot;
  #usersTemplate = "users.yaml";

  static async create(seed: number, log: string[]): Promise<World> {
    const bed = await testCluster();
    const shell = await sourceShell({ module: "objects", files: chartFiles, env: bed.env });
    await until(() => bed.get("v1", "ServiceAccount", "default"));
    const world = new World(seed, log, bed, shell);
    await world.look();
    return world;
  }

  private constructor(
    seed: number,
    readonly log: string[],
    readonly bed,
    readonly shell,
  ) {
    let count = 1;
    this.ns = bed.namespace;
    this.random = randomFrom(seed);
    this.subjects = [true, false].map((inBundle) => ({
      inBundle,
      declaration: new Declaration(inBundle, this.random, () => String(++count)).fill(),
      model: new RollbackModel(inBundle),
      fromHelm: false,
    }));
  }

  async look(): Promise<Snapshot> {
    return (this.now = await observe(this.bed));
  }

  /** Renames the template of the users, which moves its calls before or after the other ones. */
  renameTemplate(): string {
    const from = this.#usersTemplate;
    const to = (this.#usersTemplate = from === "users.yaml" ? "accounts.yaml" : "users.yaml");
    const folder = join(this.shell.dir, "chart/templates");
    renameSync(join(folder, from), join(folder, to));
    return `rename the template ${from} to ${to}`;
  }

  /** Runs a command that writes nothing, only for the text that it prints. */
  async print(line: string): Promise<void> {
    const { code, stdout, stderr } = await this.shell.exec(line);
    this.outputs.push({ line, text: stdout + stderr });
    this.log.push(`  ${line}: exit ${code}`);
    expect(stderr, "a crash or a wrong command").not.toMatch(
      /\n\s+at .*:\d+|unknown (flag|command)/,
    );
  }

  /** Runs a command and logs it, without a look at the cluster. */
  async exec(line: string, options = {}) {
    const { code, stdout, stderr } = await this.shell.exec(
      `${line} --timeout 60s -o json`,
      options,
    );
    this.outputs.push({ line, text: stdout + stderr });
    const tidy = (text: string) => text.replaceAll(this.bundle, "shop").replaceAll(this.ns, "ns");
    const result = JSON.parse(stdout || "{}");
    const error = result.error ? ` ${result.error.code}: ${result.error.message}` : "";
    const isDrift = code === 1 && line.endsWith("--diff");
    const ending = code === 0 || isDrift ? "" : error || ` ${stderr.slice(-300)}`;
    this.log.push(tidy(`  ${line}: exit ${code}${ending.replace(/\s+/g, " ").slice(0, 300)}`));
    expect(stderr, "a crash").not.toMatch(/\n\s+at .*:\d+/);
    return { code, stderr, result };
  }

  /** Checks the rules for a command that has ended, against the last look before it. */
  async judge<T extends { code: number }>(intent: Intent, ended: T, killed = false) {
    const [before, after] = [this.now, await this.look()];
    const run: Run & T = { ...intent, ...ended, before, after, killed };
    this.rules.check(run);
    for (const { inBundle, model } of this.subjects) {
      const staying = instancesOf(after, inBundle);
      const isLost = ([name, instance]) => staying.includes(instance) && !after.revisions[name];
      if (Object.entries(before.revisions).some(isLost)) model.gaps = true;
    }
    return run;
  }

  async run(line: string, intent: Intent) {
    return this.judge(intent, await this.exec(line));
  }

  /** Runs a command whose nth write is the last to reach the server. Its locks then expire. */
  async kill(line: string, intent: Intent) {
    const at = 1 + this.random.below(intent.inBundle ? 36 : 12);
    const [proxy, death, passed] = [await this.bed.proxy(), new AbortController(), []];
    proxy.intercept = (request) => {
      if (passed.length < at) return void (this.#isWrite(request) && passed.push(request));
      death.abort(new UserError({ code: "INTERRUPTED", message: "killed" }));
      return { status: 403 };
    };
    this.log.push(`  killed after write ${at}:`);
    const ended = await this.exec(line, { env: proxy.env, signal: death.signal });
    await until(() => passed.every(({ status }) => status), { what: "the last writes" });
    await proxy.stop();
    await this.deleteSecrets("labelSelector=lock.timoni.sh/instance");
    return this.judge(intent, ended, death.signal.aborted);
  }

  /**
   * Starts a command and holds back its writes from the nth on, until `resume` is called. A lock
   * that it has by then is still renewed.
   */
  async pause(line: string, at: number) {
    const proxy = await this.bed.proxy();
    let [count, release, reached] = [0, () => {}, () => {}];
    const gate = new Promise<void>((resolve) => (release = resolve));
    const held = new Promise<void>((resolve) => (reached = resolve));
    proxy.intercept = async (request) => {
      const isRenewal = request.method === "PATCH" && request.path.includes("timoni-lock.");
      if (!this.#isWrite(request) || isRenewal || ++count < at) return;
      reached();
      await gate;
    };
    const ended = this.exec(line, { env: proxy.env }).finally(proxy.stop);
    await Promise.race([held, ended]);
    return {
      resume() {
        release();
        return ended;
      },
    };
  }

  async deleteSecrets(selector: string): Promise<void> {
    await this.bed.api.delete(`/api/v1/namespaces/${this.ns}/secrets?${selector}`);
  }

  /** Runs `work` under a quota with room for so many more objects of a kind. */
  async withQuota(resource: string, room: number, work: () => Promise<void>): Promise<void> {
    const { api } = this.bed;
    const home = `/api/v1/namespaces/${this.ns}`;
    const used = (await api.get(`${home}/${resource}`)).items.length;
    const spec = { hard: { [`count/${resource}`]: String(used + room) } };
    this.log.push(`  a quota has room for ${room} more ${resource}:`);
    await api.post(`${home}/resourcequotas`, { metadata: { name: "room" }, spec });
    await until(async () => (await api.get(`${home}/resourcequotas/room`)).status.used);
    await work();
    await api.delete(`${home}/resourcequotas/room`);
    this.log.push("  the quota is lifted");
  }

  #isWrite(request): boolean {
    return isWrite(request) && request.path.includes(`/namespaces/${this.ns}/`);
  }
}
