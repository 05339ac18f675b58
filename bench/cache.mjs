import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { alternate } from "./measure.mjs";
import { bundleFile, configMapModule } from "./workloads.mjs";

/** A bundle of 20 instances whose values are new in each round, so that every render is a miss. */
export async function* cacheMisses({ scratch, timoni, runs }) {
  const module = `file://${configMapModule(scratch, 1)}`;
  const missesWith = (entries) => {
    const cache = mkdtempSync(join(scratch, "cache-"));
    mkdirSync(join(cache, "renders"));
    for (let index = 0; index < entries; index++) {
      writeFileSync(join(cache, "renders", `${index.toString(16).padStart(64, "0")}.render`), "");
    }
    return (round) => {
      const fields = (index) => ({ values: { note: `${round}-${index}` } });
      const file = bundleFile(scratch, { name: "misses", module, count: 20, fields });
      return timoni(["bundle", "build", "-f", file, "--cache-dir", cache]);
    };
  };
  const results = await alternate(runs, missesWith(50_000), missesWith(0));
  yield ["20 cache misses with 50,000 entries in the cache, against none", 1.2, ...results];
}
