#!/usr/bin/env node
// Loads command.cjs and its dependencies, with the code that V8 compiled for them at build time.
// Under another version of Node, V8 refuses that code and compiles as usual.
/* eslint-disable @typescript-eslint/no-require-imports */
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { Script } = require("node:vm");

const loaded = new Map();
const codeFile = (file) => file.replace(/cjs$/, "code");

function savedCode(file, id) {
  try {
    const saved = readFileSync(codeFile(file));
    return saved.toString("latin1", 0, id.length) === id ? saved.subarray(id.length) : undefined;
  } catch {
    return undefined;
  }
}

/** `require`, for a built-in module or for a path from this folder. */
function load(name) {
  if (!name.startsWith(".")) return require(name);
  const file = join(__dirname, name.replace(/^\.+/, ""));
  if (!loaded.has(file)) {
    const source = readFileSync(file).toString("latin1");
    // V8 checks only the source's length, and can crash on another platform's code. So the code is
    // stored behind the platform and the source's hash, which is its first line.
    const id = `${process.platform}-${process.arch}${source.slice(0, 66)}`.padEnd(96);
    const script = new Script(source, { filename: file, cachedData: savedCode(file, id) });
    const module = { exports: {} };
    loaded.set(file, { module, id, script });
    script.runInThisContext()(module, module.exports, load, file);
  }
  return loaded.get(file).module.exports;
}

// The build uses these to make the code.
exports.load = load;
exports.compiledCode = (name) => {
  const { id, script } = loaded.get(join(__dirname, name));
  return [codeFile(name), Buffer.concat([Buffer.from(id), script.createCachedData()])];
};

if (require.main === module) load("./command.cjs");
