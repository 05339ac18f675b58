/** The files of a module with no imports, which evaluates quickly. `config` goes in its `#Config`. */
export function smallModule(
  dir: string,
  { config = "", objects = "[_map]", files = {} as Record<string, string> } = {},
): Record<string, string> {
  const all = {
    "cue.mod/module.cue": 'module: "example.com/small"\nlanguage: version: "v0.17.1"\n',
    "values.cue": "package main\n\nvalues: {}\n",
    "timoni.cue": `package main

#Config: {
	colour: *"red" | "green" | "blue"
	size:   *"small" | string
${config}
}
values: #Config
timoni: {
	apiVersion: "v1alpha1"
	instance: config: values
	apply: app: ${objects}
}
_map: {
	apiVersion: "v1"
	kind:       "ConfigMap"
	metadata: name:      string @tag(name)
	metadata: namespace: string @tag(namespace)
	data: {colour: values.colour, size: values.size}
}
`,
    ...files,
  };
  return Object.fromEntries(Object.entries(all).map(([path, text]) => [`${dir}/${path}`, text]));
}
