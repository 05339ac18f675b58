import { testCluster } from "../../support/bed/index.js";
import { sandbox } from "../../support/sandbox.js";

/** A shell with the module `./objects` and a cluster. Its transcripts say `NS` and `TIME`. */
export async function instanceShell(options = {}) {
  const bed = await testCluster(options);
  const shell = await sandbox({ module: "objects", env: bed.env });
  const steady = (text: string) =>
    text
      .replace(/^.* waiting for \d+ resource.*\n/gm, "")
      .replaceAll(bed.namespace, "NS")
      .replace(/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, "TIME");
  return {
    ...shell,
    bed,
    ns: bed.namespace,
    run: async (line: string, run?) => steady(await shell.run(line, run)),
    json: async (line: string) => {
      const { stdout, code } = await shell.exec(`${line} -o json`);
      return { code, data: JSON.parse(steady(stdout)) };
    },
    /** Sets what `apply` installs, and gives that command line. */
    applying(sets, more = {}) {
      const values = { sets: Array.isArray(sets) ? { app: sets } : sets, ...more };
      shell.write({ "values.json": JSON.stringify({ values }) });
      return "apply app ./objects -f values.json";
    },
  };
}
