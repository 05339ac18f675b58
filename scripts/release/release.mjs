// Makes the files of a release: the npm packages, and an archive for each platform. Needs Go.
// It publishes nothing.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { fail, withGo } from "../bridge/command-line.mjs";
import { buildNative } from "../bridge/native.mjs";
import { dist, replaceFile } from "../build/files.mjs";
import { makeArchive } from "./archive.mjs";
import { nodeFor } from "./node.mjs";
import { mainPackage, manifest, platformPackage, platforms, shippedFiles } from "./packages.mjs";

const usage = `usage: npm run release -- --out DIR [--platform ${platforms.join("|")}]...`;

function readArguments() {
  const options = { out: { type: "string" }, platform: { type: "string", multiple: true } };
  try {
    const { out, platform = platforms } = parseArgs({ options }).values;
    const chosen = [...new Set(platform.flatMap((list) => list.split(",")))];
    const unknown = chosen.find((name) => !platforms.includes(name));
    if (unknown !== undefined) throw new Error(`there is no platform "${unknown}"`);
    if (!out) throw new Error("--out is missing");
    // npm runs a script at the top of the checkout, wherever it was called from.
    return { out: resolve(process.env.INIT_CWD ?? ".", out), chosen };
  } catch (error) {
    fail(`${error.message}\n${usage}`);
  }
}

/** It covers the files of earlier runs too, so platforms can be added one by one. */
function writeChecksums(out) {
  const names = fs.readdirSync(out).filter((name) => name.startsWith(`${manifest.name}-`));
  const lines = names
    .filter((name) => /\.(tgz|tar\.gz|zip)$/.test(name))
    .sort()
    .map((name) => {
      const hash = createHash("sha256").update(fs.readFileSync(join(out, name)));
      return `${hash.digest("hex")}  ${name}\n`;
    });
  replaceFile(join(out, "checksums.txt"), lines.join(""));
}

const { out, chosen } = readArguments();
const scratch = fs.mkdtempSync(join(tmpdir(), "timoni-release-"));
process.on("exit", () => fs.rmSync(scratch, { recursive: true, force: true }));
try {
  fs.mkdirSync(out, { recursive: true });
  const files = shippedFiles();
  const missing = [];
  console.log(await mainPackage(files, out));
  for (const platform of chosen) {
    console.error(`compiling the engines for ${platform}`);
    const engines = join(scratch, platform, "engines");
    const compiled = join(dist, "native", platform);
    // On Windows, cpSync of Node 22 garbles a path that is not ASCII.
    if (fs.existsSync(compiled)) await fs.promises.cp(compiled, engines, { recursive: true });
    withGo(() => buildNative(engines, { platform }));
    console.log(await platformPackage(platform, engines, out));
    // One platform's Node may be out of reach, and the other files are still of use.
    const node = await nodeFor(platform, join(scratch, platform)).catch(({ message }) => {
      console.error(message);
      missing.push(platform);
    });
    if (node) console.log(await makeArchive({ platform, files, engines, node }, out));
  }
  writeChecksums(out);
  if (missing.length > 0) fail(`the release lacks the archive for ${missing.join(", ")}`);
} catch (error) {
  fail(error.message);
}
