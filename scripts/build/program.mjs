import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { saveCompiledCode } from "./compiled-code.mjs";
import { bundling, dist, replaceFile, root } from "./files.mjs";
import { declarations } from "./types.mjs";

/**
 * Every run needs commander, so it is part of our own file. It loads child_process only for
 * subcommands that are other programs, which we have none of, and that is a tenth of a start.
 */
const lightCommander = {
  name: "light-commander",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      /node_modules.commander/.test(importer) ? { path, namespace: "unused" } : undefined,
    );
    onLoad({ filter: /./, namespace: "unused" }, () => ({ contents: "" }));
  },
};

/**
 * Makes the command and the library. Our own code is one file, whose modules start only when they
 * are imported; each dependency is a file of its own, so that only those in use are parsed.
 */
export async function buildProgram() {
  const dependencies = new Set();
  const apart = {
    name: "dependencies-apart",
    setup: ({ onResolve }) =>
      onResolve({ filter: /^[@a-z]/ }, ({ path, kind }) => {
        if (kind === "entry-point" || isBuiltin(path) || path === "commander") return undefined;
        dependencies.add(path);
        return { path: vendorFile(path), external: true };
      }),
  };
  const bundleOwn = async (entry) => {
    const { outputFiles } = await build({
      ...bundling,
      entryPoints: [entry],
      plugins: [apart, lightCommander],
      supported: { "dynamic-import": false },
      define: { "import.meta.url": "__moduleUrl" },
      banner: { js: '"use strict";var __moduleUrl = require("url").pathToFileURL(__filename);' },
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 200,
    });
    return outputFiles[0].text;
  };
  const command = await bundleOwn("src/cli/entry.ts");
  const library = await bundleOwn("src/index.ts");

  const vendored = await bundleDependencies(dependencies);
  replaceFiles(vendored);
  const engine = ["bridge.id", "worker.cjs"].map((name) =>
    fs.readFileSync(join(dist, "engine", name)),
  );
  const hash = createHash("sha256");
  for (const part of [command, library, ...vendored.values(), ...engine]) hash.update(part);
  replaceFile(join(dist, "build.id"), hash.digest("hex"));
  replaceFiles(await declarations());
  replaceFile(join(dist, "library.cjs"), library);
  replaceFile(join(dist, "index.js"), await libraryModule());

  replaceFile(join(dist, "command.cjs"), forLauncher(command));
  replaceFile(
    join(dist, "timoni.cjs"),
    fs.readFileSync(join(root, "scripts", "build", "launcher.cjs")),
    0o755,
  );
  saveCompiledCode();
}

/**
 * The launcher reads Latin-1, which is the fastest, and takes the first line for the file's hash.
 * esbuild has escaped all but regular expressions and comments. Run as a script, the file gives a
 * function, so the launcher need not copy the source to wrap it. Under `require`, it calls that itself.
 */
function forLauncher(code) {
  const escape = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const names = "module, exports, require, __filename";
  return `//${createHash("sha256").update(code).digest("hex")}
((run) => (this === globalThis ? run : run(${names})))((function (${names}) {${code.replace(/[^\0-\x7f]/g, escape)}
}))`;
}

/** Writes files by their path under dist/, and removes any others from their folders. */
function replaceFiles(files) {
  const paths = new Map([...files].map(([path, text]) => [join(dist, path), text]));
  for (const [path, text] of paths) replaceFile(path, text);
  for (const dir of new Set([...paths.keys()].map(dirname))) {
    if (dir === dist) continue;
    for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
      const path = join(dir, entry.name);
      // A name that ends in a number is one that another build is writing.
      if (entry.isFile() && !paths.has(path) && !/\.\d+$/.test(path))
        fs.rmSync(path, { force: true });
    }
  }
}

/** `import` is given the very functions that `require` is, so that there is one error class. */
async function libraryModule() {
  const options = { entryPoints: ["src/index.ts"], format: "esm", bundle: false, metafile: true };
  const { metafile } = await build({ ...bundling, ...options });
  const [{ exports }] = Object.values(metafile.outputs);
  return `import library from "./library.cjs";\n\nexport const { ${exports.join(", ")} } = library;\n`;
}

function vendorFile(name) {
  return `./vendor/${name.replace(/\W+/g, "-").replace(/^-/, "")}.cjs`;
}

/** A package's entry points share one bundle, so that its classes exist only once. */
async function bundleDependencies(names) {
  const packageOf = (name) => /^(@[^/]+\/)?[^/]+/.exec(name)[0];
  const bundled = ["node_modules/commander/index.js"];
  const files = new Map();
  for (const owner of new Set([...names].map(packageOf))) {
    const entries = [...names].filter((name) => packageOf(name) === owner);
    const loaders = entries.map((name) => `exports["${name}"] = () => require("${name}");`);
    const { outputFiles, metafile } = await build({
      ...bundling,
      stdin: { contents: loaders.join("\n"), resolveDir: root },
      metafile: true,
      minifyWhitespace: true,
      lineLimit: 200,
    });
    const file = vendorFile(`${owner}/bundle`);
    files.set(file, forLauncher(outputFiles[0].text));
    for (const name of entries) {
      const entry = `module.exports = require(".${file}")["${name}"]();`;
      files.set(vendorFile(name), forLauncher(entry));
    }
    bundled.push(...Object.keys(metafile.inputs));
  }
  return files.set("vendor/LICENSES.txt", licences(bundled));
}

/** The licence of every package that a bundled file came from. */
function licences(files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  const sections = [...new Set(folders)].sort().map((folder) => {
    const read = (file) => fs.readFileSync(join(root, folder, file), "utf8");
    const { name, version, license } = JSON.parse(read("package.json"));
    const texts = fs
      .readdirSync(join(root, folder))
      .filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [`${name} ${version} (${license})`, ...texts.map(read)].join("\n\n");
  });
  return sections.join(`\n${"-".repeat(80)}\n`);
}
