import { defineCommand } from "../../args/command.js";

export const cacheCleanCommand = defineCommand({
  usage: "cache clean",
  summary: "Empty the cache of modules, renders and cluster discovery",
  description: "Other files in the cache's directory are left alone, and so are runs under way.",
  examples: [{ about: "Empty the cache", run: "timoni cache clean" }],
  flags: {},
  async run(_input, { cacheDir, log }) {
    if (cacheDir === undefined) return log.info("caching is off; --cache-dir names a cache");
    const { cleanCache } = await import("../../../base/fs/cache-dir.js");
    const { formatBytes } = await import("../../../base/limits.js");
    const { files, bytes } = cleanCache(cacheDir);
    log.info(`removed ${files} file(s), ${formatBytes(bytes)}, from ${cacheDir}`);
  },
});
