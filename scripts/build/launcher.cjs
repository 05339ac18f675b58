#!/usr/bin/env node
// Starts command.cjs with the code that V8 compiled for it at build time. Under another version of
// Node, V8 refuses that code and compiles as usual.
/* eslint-disable @typescript-eslint/no-require-imports */
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { Script } = require("node:vm");

function savedCode(id) {
  try {
    const saved = readFileSync(join(__dirname, "command.code"));
    return saved.toString("latin1", 0, id.length) === id ? saved.subarray(id.length) : undefined;
  } catch {
    return undefined;
  }
}

exports.start = () => {
  const filename = join(__dirname, "command.cjs");
  const source = readFileSync(filename).toString("latin1");
  // V8 checks only the source's length, and can crash on another platform's code. So the code is
  // stored behind the platform and the source's hash, which is its first line.
  const id = `${process.platform}-${process.arch}${source.slice(0, 66)}`.padEnd(96);
  const script = new Script(source, { filename, cachedData: savedCode(id) });
  script.runInThisContext()(require, filename);
  return { save: () => Buffer.concat([Buffer.from(id), script.createCachedData()]) };
};

if (require.main === module) exports.start();
