import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll } from "vitest";
import { account, startRegistry } from "../../scripts/bed/registry.mjs";
import type { sandbox } from "./sandbox.js";

export { account };

type Shell = Awaited<ReturnType<typeof sandbox>>;

/** A real registry for the tests of one file. Call it at the top level or in a `describe`. */
export function useRegistry(options: { password?: boolean } = {}) {
  const registry = {
    host: "",
    dir: "",
    stop: async () => {},
    /** `oci://HOST/NAME` of a repository that no other test uses. */
    repository: (name = "web") => `oci://${registry.host}/${randomUUID().slice(0, 8)}/${name}`,
  };
  beforeAll(async () => void Object.assign(registry, await startRegistry(options)));
  afterAll(() => registry.stop());
  return registry;
}

/** The files of a module in `dir` that imports nothing. It renders one ConfigMap. */
export function tinyModule(message = "hello", dir = "web"): Record<string, string> {
  return {
    [`${dir}/cue.mod/module.cue`]: 'module: "example.com/web"\nlanguage: version: "v0.17.1"\n',
    [`${dir}/values.cue`]: "package main\n\nvalues: {}\n",
    [`${dir}/timoni.cue`]: `package main

values: message: *${JSON.stringify(message)} | string

timoni: {
	apiVersion: "v1alpha1"
	instance: {
		config: {
			metadata: name:      string @tag(name)
			metadata: namespace: string @tag(namespace)
		}
		objects: settings: {
			apiVersion: "v1"
			kind:       "ConfigMap"
			metadata:   config.metadata
			data: message: values.message
		}
	}
	apply: app: [instance.objects.settings]
}
`,
  };
}

/** Runs a push or a lookup, and gives the digest that it prints. */
export async function digestFrom(shell: Shell, line: string): Promise<string> {
  return JSON.parse(await shell.output(`${line} -o json`)).digest;
}

/** Everything below `dir`: a file's text, `dir` or `link`. Empty if there is no such directory. */
export function treeOf(dir: string, prefix = ""): Record<string, string> {
  const entries = (existsSync(dir) ? readdirSync(dir) : []).flatMap((name) => {
    const [path, shown] = [join(dir, name), prefix + name];
    const stats = lstatSync(path);
    if (stats.isDirectory()) return [[shown, "dir"], ...Object.entries(treeOf(path, `${shown}/`))];
    return [[shown, stats.isFile() ? readFileSync(path, "utf8") : "link"]];
  });
  return Object.fromEntries(entries);
}

/** Runs another program in the sandbox's directory and home, and gives its stdout. */
export async function runTool(shell: Shell, program: string, ...args: string[]) {
  return (await promisify(execFile)(program, args, { cwd: shell.dir, env: shell.env })).stdout;
}

/** Puts a Node script first on the sandbox's PATH. */
export function installScript(shell: Shell, name: string, source: string): void {
  shell.write({
    [`bin/${name}`]: `#!/usr/bin/env node\n${source}`,
    [`bin/${name}.cmd`]: `@node "%~dp0${name}" %*`,
  });
  chmodSync(join(shell.dir, "bin", name), 0o755);
  shell.env.PATH = join(shell.dir, "bin") + delimiter + shell.env.PATH;
}
