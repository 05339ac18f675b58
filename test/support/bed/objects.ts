import { until } from "../../../scripts/bed/processes.mjs";

/** Reads and writes whole objects with the bare client. Namespaced ones default to `namespace`. */
export function objectHelpers(api, namespace: string) {
  const served = new Map();

  /** The URL path of an object, or of its collection if it has no name. */
  const pathOf = async ({ apiVersion, kind, metadata = {} }) => {
    const base = apiVersion === "v1" ? "/api/v1" : `/apis/${apiVersion}`;
    const key = `${apiVersion} ${kind}`;
    const discover = async () =>
      (await api.get(base))?.resources.find((r) => r.kind === kind && !r.name.includes("/"));
    if (!served.has(key)) served.set(key, await until(discover, { what: `discovery of ${key}` }));
    const { name: plural, namespaced } = served.get(key);
    const scope = namespaced ? `/namespaces/${metadata.namespace ?? namespace}` : "";
    return `${base}${scope}/${plural}${metadata.name ? `/${metadata.name}` : ""}`;
  };
  const named = (apiVersion, kind, name?) => pathOf({ apiVersion, kind, metadata: { name } });

  return {
    pathOf,
    /** Forced server-side apply. Resolves to the live object. */
    apply: async (object, manager = "test") =>
      api.patch(
        `${await pathOf(object)}?force=true&fieldManager=${manager}`,
        object,
        "application/apply-patch+yaml",
      ),
    /** Undefined if it does not exist. */
    get: async (apiVersion, kind, name) => api.get(await named(apiVersion, kind, name)),
    list: async (apiVersion, kind) => (await api.get(await named(apiVersion, kind))).items,
    /** A merge patch. */
    patch: async (object, body) => api.patch(await pathOf(object), body),
    /** Writes the status as the object's controller would. */
    setStatus: async (object, status) => api.patch(`${await pathOf(object)}/status`, { status }),
    remove: async (object) => api.delete(await pathOf(object), { propagationPolicy: "Background" }),
  };
}
