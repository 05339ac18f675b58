/**
 * The files of a module at `./m` whose one object is a ConfigMap with `result` as JSON in its
 * data. `body` is added to its package, and must declare `result` unless `apply` is given.
 */
export function inlineModule({
  body = "result: values",
  values = "values: {}",
  imports = [] as string[],
  language = "v0.17.1" as string | null,
  apply = '{app: [{apiVersion: "v1", kind: "ConfigMap", metadata: name: "a", data: result: json.Marshal(_result)}]}',
  files = {} as Record<string, string | Uint8Array>,
} = {}) {
  const version = language ? `language: version: "${language}"\n` : "";
  const used = apply.includes("json.") ? ['import "encoding/json"', "_result: result"] : [];
  return {
    "m/cue.mod/module.cue": `module: "example.com/m"\n${version}`,
    "m/values.cue": `package main\n${values}\n`,
    "m/body.cue": ["package main", ...imports.map((path) => `import ${path}`), body, ""].join("\n"),
    "m/timoni.cue": [
      "package main",
      ...used,
      'timoni: apiVersion: "v1alpha1"',
      "timoni: instance: {name: string @tag(name), namespace: string @tag(namespace)}",
      `timoni: apply: ${apply}`,
      "",
    ].join("\n"),
    ...Object.fromEntries(Object.entries(files).map(([path, text]) => [`m/${path}`, text])),
  };
}

/** The JSON text of `result`, in field order, from building `./m`. */
export async function resultOf(shell, flags = "", options = {}): Promise<string> {
  const list = JSON.parse(await shell.output(`build app ./m -o json ${flags}`, options));
  return list.items[0].data.result;
}
