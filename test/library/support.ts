import { expect } from "vitest";
import { TimoniError } from "../../src/index.js";
import { testCluster, uniqueName } from "../support/bed/index.js";
import { sandbox } from "../support/sandbox.js";

/** A sandbox, and in `here` the options that make a call run inside it. */
export async function program(options = {}) {
  const shell = await sandbox({ module: ["objects", "settings"], ...options });
  const events = [];
  const here = { cwd: shell.dir, env: shell.env, onEvent: (event) => void events.push(event) };
  return { shell, here, events };
}

/** The same on the test bed. `app(...objects)` describes an instance that holds those objects. */
export async function programOnBed() {
  const bed = await testCluster();
  const made = await program({ env: bed.env });
  const app = (...objects) => ({
    ...made.here,
    name: "app",
    module: "./objects",
    values: { sets: { app: objects } },
  });
  return { ...made, bed, app, namespace: bed.namespace, bundle: uniqueName("shop") };
}

export async function failureOf(call: Promise<unknown>): Promise<TimoniError> {
  const outcome = await call.catch((error) => error);
  expect(outcome).toBeInstanceOf(TimoniError);
  return outcome;
}

/** The config that the `settings` module was built with. */
export function configOf({ objects }) {
  return JSON.parse(objects[0].data.config);
}
