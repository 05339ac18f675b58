import { inlineModule } from "../../support/inline-module.js";

/** A module at `./m` with this schema, whose ConfigMap has the instance's name and its values as `result`. */
export function generatingModule(schema: string, values = "values: {}") {
  const metadata = "{name: timoni.instance.name, namespace: timoni.instance.namespace}";
  return inlineModule({
    values,
    body: `values: {\n${schema}\n}\nresult: values`,
    apply: `{app: [{apiVersion: "v1", kind: "ConfigMap", metadata: ${metadata}, data: result: json.Marshal(_result)}]}`,
  });
}

export const password = "password: string @timoni(generate:password:DB)\n";
