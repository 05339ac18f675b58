// The Node that goes into an archive. It has the version of the running one, for which dist/ was built.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { unzipSync } from "fflate";
import { extract } from "tar";
import { thisPlatform } from "../bridge/native.mjs";

/** The paths of Node's `program` and `licence` for a platform. A download is put into `dir`. */
export async function nodeFor(platform, dir) {
  return (platform === thisPlatform && runningNode()) || downloadNode(platform, dir, process.env);
}

/** A distribution's own build needs that distribution's libraries, so it cannot be shipped. */
function runningNode() {
  const isShared = Object.entries(process.config.variables).some(
    ([name, value]) => name.startsWith("node_shared") && String(value) === "true",
  );
  const licence = ["LICENSE", "../LICENSE", "../share/doc/nodejs/LICENSE"]
    .map((path) => join(dirname(process.execPath), path))
    .find((path) => existsSync(path));
  return !isShared && licence && { program: process.execPath, licence };
}

export async function downloadNode(platform, dir, env) {
  const site = (env.NODEJS_ORG_MIRROR || "https://nodejs.org/dist").replace(/\/$/, "");
  const get = async (file) => {
    try {
      const response = await fetch(`${site}/${process.version}/${file}`);
      if (!response.ok) throw new Error(`the server answered ${response.status}`);
      return Buffer.from(await response.arrayBuffer());
    } catch (error) {
      // The mirror's address may hold a login, which fetch repeats in its error.
      const reason = (error.cause?.message ?? error.message).replaceAll(/\/\/\S*@/g, "//");
      const fix = `set NODEJS_ORG_MIRROR to a mirror of nodejs.org/dist, or run an official build of Node with --platform ${thisPlatform}`;
      const message = `cannot download Node ${process.version} for ${platform}: ${reason}`;
      throw new Error(`${message}\n  fix: ${fix}`, { cause: error });
    }
  };
  const isZip = platform.startsWith("win32");
  const folder = `node-${process.version}-${platform.replace("win32", "win")}`;
  const file = `${folder}.${isZip ? "zip" : "tar.gz"}`;
  const sums = String(await get("SHASUMS256.txt")).split(/\r?\n/);
  const bytes = await get(file);
  if (!sums.includes(`${createHash("sha256").update(bytes).digest("hex")}  ${file}`)) {
    throw new Error(`${file} does not match its line in SHASUMS256.txt\n  fix: check the mirror`);
  }
  const wanted = [isZip ? "node.exe" : "bin/node", "LICENSE"].map((path) => `${folder}/${path}`);
  mkdirSync(join(dir, folder), { recursive: true });
  if (isZip) {
    const unpacked = unzipSync(bytes, { filter: ({ name }) => wanted.includes(name) });
    for (const [name, content] of Object.entries(unpacked)) writeFileSync(join(dir, name), content);
  } else extract({ cwd: dir, sync: true, strict: true }, wanted).end(bytes);
  const [program, licence] = wanted.map((path) => join(dir, path));
  return { program, licence };
}
