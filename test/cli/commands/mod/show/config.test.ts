import { expect, onTestFinished, test } from "vitest";
import { startRegistry } from "../../../../../scripts/bed/registry.mjs";
import { sandbox } from "../../../../support/sandbox.js";
import { smallModule } from "../../../../support/small-module.js";

const config = `
	kubeVersion: string
	// Who to call,
	// or | write to.
	// +required
	owner!: string & =~"@"
	// +nodoc
	metadata: {name: string, labels?: [string]: string}
	limits: lib.#Limits & {
		// In cores.
		cpu: *1 | int
	}
	hosts?: [...{
		// Dropped, since the type is on one line.
		name: string
	}]
	motd: *"""
		a \`b\`
		c
		""" | string
	mode: "a" | "b"
	mode: !="c"
	tree?: #Tree
	fixed:   true
	_hidden: 1`;

function describedModule() {
  const files = smallModule(".", {
    config,
    files: {
      "tree.cue": "package main\n#Tree: next?: #Tree\n",
      "cue.mod/pkg/a.example/lib/lib.cue":
        'package lib\n#Limits: {\n// Not ours.\ncpu: int\nunit: *"m" | string\nrare?: int\n}\n',
    },
  });
  files["./timoni.cue"] = files["./timoni.cue"].replace("\n", '\nimport "a.example/lib"\n');
  return files;
}

test("mod show config prints the module's own types, defaults and comments", async () => {
  const shell = await sandbox({ files: describedModule() });
  expect(await shell.output("mod show config")).toMatchInlineSnapshot(`
    "#Config: {
    	colour: *"red" | "green" | "blue"
    	size:   *"small" | string
    	// Who to call,
    	// or | write to.
    	owner!: string & =~"@"
    	metadata: labels?: [string]: string
    	limits: lib.#Limits & {
    		// In cores.
    		cpu:  *1 | int
    		unit: *"m" | string
    	}
    	hosts?: [...{name: string}]
    	motd: *"a \`b\`\\nc" | string
    	mode: ("a" | "b") & !="c"
    	tree?: #Tree & {
    		next?: #Tree
    	}
    	fixed: true
    }
    "
  `);
});

test("-o puts a table in the README", async () => {
  const readme = "# App\n\n## Configuration\n\n| old |\nThe end.\n";
  const shell = await sandbox({ files: { ...describedModule(), "README.md": readme } });
  expect(await shell.run("mod show config -o README.md")).toBe("[exit 0]");
  expect(shell.read("README.md")).toMatchInlineSnapshot(`
    "# App

    ## Configuration

    | KEY                  | TYPE                   | DEFAULT          | DESCRIPTION                  |
    |----------------------|------------------------|------------------|------------------------------|
    | \`colour:\`            | \`"green" \\| "blue"\`    | \`"red"\`          |                              |
    | \`size:\`              | \`string\`               | \`"small"\`        |                              |
    | \`owner!:\`            | \`string & =~"@"\`       |                  | Who to call, or \\| write to. |
    | \`metadata: labels?:\` | \`{[string]: string}\`   |                  |                              |
    | \`limits:\`            | \`lib.#Limits\`          |                  |                              |
    | \`limits: cpu:\`       | \`int\`                  | \`1\`              | In cores.                    |
    | \`limits: unit:\`      | \`string\`               | \`"m"\`            |                              |
    | \`hosts?:\`            | \`[...{name: string}]\`  |                  |                              |
    | \`motd:\`              | \`string\`               | \`\` "a \`b\`\\nc" \`\` |                              |
    | \`mode:\`              | \`("a" \\| "b") & !="c"\` |                  |                              |
    | \`tree?:\`             | \`#Tree\`                |                  |                              |
    | \`tree: next?:\`       | \`#Tree\`                |                  |                              |
    | \`fixed:\`             | \`true\`                 | \`true\`           |                              |
    The end.
    "
  `);
});

test("a conflict in the module is an error at its line", async () => {
  const shell = await sandbox({ files: smallModule(".", { config: "n: 1 & 2" }) });
  expect(await shell.run("mod show config")).toMatch(/timoni.cue:6:.*conflicting values.*exit 1/s);
});

test("a module without a README is an error", async () => {
  const shell = await sandbox({ files: smallModule("m") });
  expect(await shell.run("mod show readme m")).toMatch(/module m has no README.md.*exit 1/s);
});

test("both read a published module", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const readme = "# App\r\n\x1b[2J";
  const shell = await sandbox({ files: smallModule(".", { files: { "README.md": readme } }) });
  const url = `oci://${registry.host}/small`;
  await shell.output(`mod push . ${url} -v 1.0.0`);
  expect(await shell.output(`mod show readme ${url} -v 1.0.0`)).toBe(readme);
  expect(await shell.output(`mod show readme ${url}`, { terminal: true })).toBe(
    "# App\n\\u001b[2J",
  );
  expect(await shell.output(`mod show config ${url}`)).toBe(await shell.output("mod show config"));
  expect(await shell.run(`mod show config ${url} -o a.md`)).toContain("only for local modules");
});
