import { defineConfig } from "vitest/config";

export default defineConfig({
  test: { include: ["test/argocd/*.check.ts"], testTimeout: 600_000, hookTimeout: 600_000 },
});
