import { execFileSync } from "node:child_process";
import { dirname } from "node:path";
import { findPrograms } from "../../scripts/bed/programs.mjs";

/** The variables with which `sops` can decrypt what `encrypt` gives. */
export async function sopsProgram(dir: string) {
  const { sops, "age-keygen": keygen } = await findPrograms(["sops", "age-keygen"]);
  const key = execFileSync(keygen, { encoding: "utf8", stdio: "pipe" });
  const env = { PATH: dirname(sops), SOPS_AGE_KEY: key };
  const encrypt = (input: string, type: string) => {
    const recipient = ["--age", /age1\w+/.exec(key)![0]];
    const types = ["--input-type", type, "--output-type", type];
    const args = ["encrypt", ...recipient, ...types, "--filename-override", "values"];
    return execFileSync(sops, args, { input, encoding: "utf8", cwd: dir, env: { HOME: dir } });
  };
  return { env, encrypt };
}
