import { testCluster, uniqueName } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

/** A bundle's text, with each instance given as CUE. `head` goes before it. */
export function bundleText(name: string, instances: Record<string, string>, head = ""): string {
  const lines = Object.entries(instances).map(([key, body]) => `\t\t"${key}": {${body}}\n`);
  return `${head}bundle: {\n\tapiVersion: "v1alpha1"\n\tname: "${name}"\n\tinstances: {\n${lines.join("")}\t}\n}\n`;
}

/** An instance of the fixture `objects`. `«…»` in place of a string is CUE. */
export function holding(namespace: string, objects: unknown[], more = ""): string {
  const list = JSON.stringify(objects).replace(/"«(.*?)»"/g, (_, cue) => JSON.parse(`"${cue}"`));
  return `module: url: "file://objects", namespace: "${namespace}", values: sets: app: ${list}, ${more}`;
}

/** An instance of the fixture `objects` whose one ConfigMap has `data`, given as CUE. */
export function withData(data: string, more = ""): string {
  const object = {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { name: "c" },
    data: `«{${data}}»`,
  };
  return holding("apps", [object], more);
}

/** A sandbox on a fresh namespace, with a bundle name that no other test has. */
export async function bundleBed(options = {}) {
  const bed = await testCluster(options);
  const name = uniqueName("shop");
  const shell = await sandbox({ module: "objects", env: bed.env });
  const tidy = (text: string) => text.replaceAll(name, "shop").replaceAll(bed.namespace, "ns");
  return {
    bed,
    name,
    shell,
    ns: bed.namespace,
    write: (instances: Record<string, string>, head?: string) =>
      shell.write({ "b.cue": bundleText(name, instances, head) }),
    /** Runs `timoni bundle LINE -f b.cue`. Generated names read as `shop` and `ns`. */
    async exec(line: string, run?: object) {
      const { code, stdout, stderr } = await shell.exec(`bundle ${line} -f b.cue`, run);
      return { code, stdout: tidy(stdout), stderr: tidy(stderr) };
    },
    data: async (object: string) => (await bed.get("v1", "ConfigMap", object))?.data,
    record: (instance: string) => bed.get("v1", "Secret", `timoni.${instance}`),
  };
}

/** The first capture of each match, in order. */
export function captures(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map(([, found]) => found);
}
