import { expect, test } from "vitest";
import { digestFrom, useRegistry } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry();

test("versions and tags are ordered, filtered and cut", async () => {
  const [shell, url] = [await sandbox(), registry.repository()];
  const tags = ["1.2.0", "1.10.0", "2.0.0-rc.1", "v1.3", "latest", "nightly"];
  const digest = await digestFrom(shell, `artifact push ${url} -t ${tags.join(" -t ")}`);
  const listed = async (line) => {
    const rows = JSON.parse(await shell.output(`${line} ${url} -o json`));
    return rows.map(({ version, tag }) => version ?? tag).join(" ");
  };
  expect(await listed("mod ls")).toBe("latest 2.0.0-rc.1 1.10.0 1.2.0");
  expect(await listed("artifact ls")).toBe("latest v1.3 nightly 2.0.0-rc.1 1.2.0 1.10.0");
  expect(await listed("artifact list --filter-semver >=1.3")).toBe("v1.3 1.10.0");
  expect(await listed("artifact list --filter-regex (?i)^[[:upper:]]+$")).toBe("latest nightly");
  expect(await listed("artifact list --filter-regex 0 --filter-semver 1.x --limit 1")).toBe(
    "1.2.0",
  );
  expect(await shell.output(`artifact list ${url} --filter-regex z -o yaml`)).toBe("[]\n");

  expect(await shell.exec(`mod list ${url} --limit 1`)).toMatchObject({
    stdout: `VERSION   \t${"DIGEST".padEnd(71)}\nlatest    \t${digest}\n2.0.0-rc.1\t${digest}\n`,
    stderr: "showing 1 of 3 versions, use --limit 0 for all\n",
  });
  const [first] = JSON.parse(await shell.output(`mod list ${url} --with-digest=false -o json`));
  expect(first).toEqual({ name: "", repository: url, version: "latest", digest: "" });
});

test.each([
  ["--filter-regex (", "invalid --filter-regex"],
  ["--filter-semver one", 'invalid version range "one"'],
  ["--limit -1", "expected 0 or more"],
])("%s is refused", async (flags, message) => {
  const shell = await sandbox();
  expect(await shell.run(`artifact list ${registry.repository()} ${flags}`)).toContain(message);
});
