import { readFileSync } from "node:fs";
import { shippedPath } from "../base/package.js";
import { atom, blankLine, block, type Code, commented, cue, ref } from "./cue/code.js";
import { printFile } from "./cue/file.js";

/** The text of files that are not written yet, by POSIX path. */
export type Draft = Map<string, string>;

export interface Skeleton {
  name: string;
  /** What the module was made from, to follow "imported from". */
  origin: string;
  /** Lines for the struct `timoni.instance`, which must take the name and the namespace. */
  instance: string;
  /** Further lines for the struct `timoni`. */
  timoni?: Code;
  /** Further top-level declarations of timoni.cue. */
  more?: Code[];
  values?: Code;
  /** Stand-ins for required values, so that the module can be vetted. */
  debugValues?: Code;
  /** Markdown, on what an instance needs. */
  usage?: string;
}

/** The name and the namespace as a part of the config, and their declaration in `#Config`. */
export const configMetadata = {
  instance: `config: metadata: {\nname: string @tag(name)\nnamespace: string @tag(namespace)\n}`,
  declaration: commented(
    "Set by Timoni.\n+nodoc",
    atom("metadata: {\n\tname!: string\n\tnamespace!: string\n}"),
  ),
};

/** The files that every imported module has, besides its templates. */
export function skeleton(module: Skeleton): Draft {
  const { name, values = atom("{}"), debugValues } = module;
  const draft: Draft = new Map([
    ["cue.mod/module.cue", `module: "timoni.sh/${name}"\nlanguage: version: "v0.17.1"\n`],
    ["timoni.ignore", readFileSync(shippedPath("blueprints", "starter", "timoni.ignore"), "utf8")],
    ["timoni.cue", entryPoint(module)],
    ["README.md", readme(module)],
  ]);
  const valuesFile = (comment: string, attribute: string | undefined, content: Code) =>
    printFile({ comment, attribute, package: "main", declarations: [cue`values: ${content}`] });
  const own = "The module's own values. Files given with --values are merged over them.";
  draft.set("values.cue", valuesFile(own, debugValues && "@if(!debug)", values));
  if (debugValues) {
    const about = 'Examples that take the place of values.cue in "timoni mod vet --debug".';
    draft.set("debug_values.cue", valuesFile(about, "@if(debug)", debugValues));
  }
  return draft;
}

/** The file with `#Config` and `#Instance`, which has `members` beside its config. */
export function configFile(config: Code, members: readonly Code[], ...more: Code[]): string {
  const instance = block([atom("config: #Config"), blankLine, ...members]);
  return printFile({
    package: "templates",
    declarations: [
      commented(
        "#Config has the types and defaults of the module's values.",
        cue`#Config: ${config}`,
      ),
      ...more,
      commented("#Instance makes the module's objects from a config.", cue`#Instance: ${instance}`),
    ],
  });
}

function entryPoint({ name, instance, timoni, more = [] }: Skeleton): string {
  const body = `timoni: {
	apiVersion: "v1alpha1"

	instance: templates.#Instance & {
		config: values

		// Timoni fills these in for each instance.
		${instance}
	}

	apply: app: [for object in instance.objects {object}]${timoni ? `\n\n\t${timoni.text}` : ""}
}`;
  return printFile({
    comment:
      "The module's entry point: it hands the values to the templates, and their objects to Timoni.",
    package: "main",
    imports: new Map([["templates", `timoni.sh/${name}/templates`]]),
    declarations: [
      commented("Whatever users set must fit #Config.", atom("values: templates.#Config")),
      atom(body, [ref("templates")]),
      ...more,
    ],
  });
}

function readme({ name, origin, usage, debugValues }: Skeleton): string {
  return `# ${name}

A [Timoni](https://timoni.sh) module, imported from ${origin}.
${usage ? `\n${usage}\n` : ""}
## Develop

| Command | Does |
|---|---|
| \`timoni mod vet${debugValues ? " --debug" : ""}\` | Checks the objects that \`${debugValues ? "debug_" : ""}values.cue\` gives |
| \`timoni mod show config -o README.md\` | Rewrites the table below from \`templates/config.cue\` |
| \`timoni mod push . oci://REGISTRY/${name} -v 1.0.0\` | Publishes the module |

## Configuration
`;
}
