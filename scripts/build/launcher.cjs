#!/usr/bin/env node
// Starts command.cjs with the code that V8 compiled for it at build time. Under another version of
// Node, V8 refuses that code and compiles as usual.
/* eslint-disable @typescript-eslint/no-require-imports */
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { Script } = require("node:vm");

// V8 checks only the source's length, so the code is stored behind the source's hash.
const idLength = 66;

function savedCode(id) {
  try {
    const saved = readFileSync(join(__dirname, "command.code"));
    return saved.toString("latin1", 0, idLength) === id ? saved.subarray(idLength) : undefined;
  } catch {
    return undefined;
  }
}

exports.start = () => {
  const filename = join(__dirname, "command.cjs");
  const source = readFileSync(filename).toString("latin1");
  const id = source.slice(0, idLength);
  const script = new Script(source, { filename, cachedData: savedCode(id) });
  script.runInThisContext()(require, filename);
  return { save: () => Buffer.concat([Buffer.from(id), script.createCachedData()]) };
};

if (require.main === module) exports.start();
