import { execFile } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { findPrograms } from "../../scripts/bed/programs.mjs";
import { shippedPath } from "../../src/base/package.js";
import { bundleBed, bundleText, holding } from "../bundle/support.js";
import { configMap } from "../support/bed/manifests.js";

const [, workflow] = /^```yaml\n([^]*?)^```/m.exec(
  readFileSync(shippedPath("docs", "pipelines.md"), "utf8"),
)!;

const run = (program, args, options) =>
  new Promise((resolve) =>
    execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, text: stdout + stderr }),
    ),
  );

test("the workflow passes actionlint, and its commands preview, apply and find drift", async () => {
  const { bed, ns, name, shell, data } = await bundleBed();
  // GitHub cannot run here. This gh keeps the last comment, and gives it back.
  shell.write({
    "bin/gh":
      '#!/bin/sh\nif [ "$2" = comment ]; then cp "$5" comment.md; else cat comment.md; fi\n',
    "bin/timoni": `#!/bin/sh\nexec "${process.execPath}" "${shippedPath("dist", "timoni.cjs")}" "$@"\n`,
    "deploy.yml": workflow,
  });
  for (const program of ["gh", "timoni"]) chmodSync(join(shell.dir, "bin", program), 0o755);
  const options = {
    cwd: shell.dir,
    env: { ...shell.env, PR: "1", PATH: join(shell.dir, "bin") + delimiter + shell.env.PATH },
  };
  const { actionlint } = await findPrograms(["actionlint"]);
  expect(await run(actionlint, ["deploy.yml"], options)).toEqual({ code: 0, text: "" });

  const { steps } = parse(workflow).jobs.deploy;
  const step = (title) =>
    run("bash", ["-e", "-c", steps.find((it) => it.name === title).run], options);
  const commit = async (v) => {
    shell.write({
      "bundle.cue": bundleText(name, { app: holding(ns, [configMap(ns, "c", { v })]) }),
    });
    await shell.output("fmt");
  };
  await commit("1");
  expect(await step("Preview")).toMatchObject({ code: 0 });
  expect(shell.read("comment.md")).toContain("**1 to create**");
  await commit("unreviewed");
  expect(await step("Apply")).toMatchObject({
    code: 1,
    text: expect.stringContaining("nothing was written"),
  });
  await commit("1");
  expect(await step("Apply")).toMatchObject({ code: 0 });
  expect(await data("c")).toEqual({ v: "1" });
  expect(await step("Drift")).toMatchObject({ code: 0 });
  await bed.patch(configMap(ns, "c"), { data: { v: "by hand" } });
  expect(await step("Drift")).toMatchObject({ code: 1 });
});
