import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import spawn from "cross-spawn";
import { shippedPath } from "../../src/base/package.js";

/** Packs the built tree, and installs the tarball in a project of its own, with no network. */
export async function installedProject() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "timoni package-")));
  const [dir, home, bin] = ["project", "home", "bin"].map((name) => join(root, name));
  for (const path of [dir, home, bin]) mkdirSync(path);
  const write = (files: Record<string, string>) => {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), text);
    }
  };
  const remove = () => rmSync(root, { recursive: true, force: true });

  const npm = (cwd: string, ...args: string[]) => {
    const quiet = ["--offline", "--no-audit", "--no-fund", "--no-update-notifier"];
    const all = [...args, ...quiet, "--cache", join(root, "npm")];
    const { status, stdout, stderr } = spawn.sync("npm", all, { cwd, encoding: "utf8" });
    if (status === 0) return stdout;
    remove();
    throw new Error(`npm ${args[0]} failed: ${stderr}`);
  };
  const packing = ["pack", "--ignore-scripts", "--json", "--pack-destination", root];
  const [tarball] = Object.values(JSON.parse(npm(shippedPath(), ...packing)));
  write({ "package.json": '{ "name": "user", "private": true, "type": "module" }' });
  npm(dir, "install", join(root, tarball.filename));

  // Node is the only program that can be found, so nothing can lean on Go or on the checkout.
  symlinkSync(process.execPath, join(bin, "node"));
  const PATH = [join(dir, "node_modules", ".bin"), bin].join(delimiter);
  const run = (program: string, args: string[], env = {}) =>
    promisify(execFile)(program, args, {
      cwd: dir,
      env: { PATH, HOME: home, TIMONI_ENGINE: "wasm", ...env },
    }).then(
      (output) => ({ ...output, code: 0 }),
      ({ code, stdout, stderr }) => ({ code, stdout, stderr }),
    );

  return {
    dir,
    tarball,
    write,
    remove,
    run,
    /** Stdout of a command line that must succeed. */
    async timoni(line: string, env = {}) {
      const { code, stdout, stderr } = await run("timoni", line.split(" "), env);
      if (code !== 0) throw new Error(`timoni ${line} exited ${code}:\n${stderr}`);
      return stdout;
    },
  };
}
