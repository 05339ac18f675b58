import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { findPrograms } from "../../scripts/bed/programs.mjs";

// Building sops takes minutes, so the real program is used only where it is already installed.
const realDir = [process.env.TIMONI_TEST_TOOLS, ...process.env.PATH!.split(delimiter)].find(
  (dir) => dir && existsSync(join(dir, "sops")),
);

/** Keeps to the documented command line, and to the exit code 128 for a missing key. */
const standIn = `#!${process.execPath}
const args = process.argv.slice(2);
const [verb, , input, , output, file] = args;
if (verb !== (file ? "--decrypt" : "decrypt") || input !== output) process.exit(2);
const text = require("fs").readFileSync(file ?? 0, "utf8");
const [, data, type] = /ENC\\[AES256_GCM,data:([^,]*),type:(\\w+)/.exec(text);
if (type !== input) process.exit(2);
if (!process.env.SOPS_AGE_KEY) {
  console.error("Failed to get the data key required to decrypt the SOPS file.");
  process.exit(128);
}
process.stdout.write(Buffer.from(data, "base64"));
`;

function imitate(text: string, type: string): string {
  const sealed = `ENC[AES256_GCM,data:${Buffer.from(text).toString("base64")},type:${type}]`;
  if (type === "yaml") return `a: ${sealed}\nsops:\n    mac: ${sealed}\n`;
  if (type === "dotenv") return `A=${sealed}\nsops_mac=${sealed}\n`;
  return JSON.stringify(
    { [type === "json" ? "a" : "data"]: sealed, sops: { mac: sealed } },
    undefined,
    "\t",
  );
}

/** The variables with which `sops` can decrypt what `encrypt` gives. */
export async function sopsProgram(dir: string) {
  if (!realDir) {
    writeFileSync(join(dir, "sops"), standIn, { mode: 0o755 });
    return { env: { PATH: dir, SOPS_AGE_KEY: "key" }, encrypt: imitate };
  }
  const { "age-keygen": keygen } = await findPrograms(["age-keygen"]);
  const key = execFileSync(keygen, { encoding: "utf8", stdio: "pipe" });
  const env = { PATH: realDir, SOPS_AGE_KEY: key };
  const encrypt = (input: string, type: string) => {
    const args = [
      "encrypt",
      "--age",
      /age1\w+/.exec(key)![0],
      "--input-type",
      type,
      "--output-type",
      type,
    ];
    const options = { input, encoding: "utf8", cwd: dir, env: { ...env, HOME: dir } } as const;
    return execFileSync(join(realDir, "sops"), [...args, "--filename-override", "values"], options);
  };
  return { env, encrypt };
}
