import { bridges } from "./source.mjs";

export function fail(message) {
  console.error(message);
  process.exit(1);
}

/** The bridges that were named, or all. */
export function chosenBridges(named) {
  const all = Object.keys(bridges);
  const unknown = named.find((name) => !all.includes(name));
  if (unknown) fail(`there is no bridge ${unknown}: choose from ${all.join(", ")}`);
  return named.length > 0 ? named : all;
}

/** Runs a build, and ends the script with a plain message if Go is missing or fails. */
export function withGo(build) {
  try {
    return build();
  } catch (error) {
    const missing = error.code === "ENOENT" && error.path === "go";
    fail(missing ? "compiling a bridge needs Go on PATH: see https://go.dev/dl" : error.message);
  }
}
