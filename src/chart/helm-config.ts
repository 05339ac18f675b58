import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Context } from "../base/context.js";
import { dig, type Json, listOf, textOf } from "../base/data/json.js";
import { UserError } from "../base/errors.js";
import { readTextFile, readUserFile } from "../base/fs/text-file.js";
import type { TlsOptions } from "../base/net/http.js";
import { helmFile } from "../oci/auth/helm-files.js";

export interface HelmRepository {
  name: string;
  url: string;
  creds?: string;
  passCredentials: boolean;
  tls(): Promise<TlsOptions>;
}

/** The address of a chart in a repository or a registry. A query stays at the end. */
export function chartAddress(repository: string, chart: string): string {
  const [, base = "", query = ""] = /^(.*?)\/*(\?.*)?$/s.exec(repository) ?? [];
  return `${base.startsWith("http") ? "helm+" : ""}${base}/${chart}${query}`;
}

/** `NAME/CHART` is a chart of a saved repository, unless there is such a path. */
export async function withSavedRepository(url: string, context: Pick<Context, "cwd" | "env">) {
  const [, name, chart] = /^(\w[\w.-]*)\/([\w.-]+)$/.exec(url) ?? [];
  if (!name || !chart || existsSync(resolve(context.cwd, url))) return { url };
  const saved = (await helmRepositories(context)).find((it) => it.name === name);
  if (saved) return { url: chartAddress(saved.url, chart), savedAs: name };
  if (existsSync(resolve(context.cwd, name))) return { url };
  const fix = `no chart repository is named ${name} either; name a directory, oci://HOST/PATH or helm+https://REPOSITORY/${chart}`;
  throw new UserError({
    code: "MODULE_NOT_FOUND",
    message: `module not found at path ${url}`,
    fix,
  });
}

/** What "helm repo add" has stored. */
export async function helmRepositories(
  context: Pick<Context, "cwd" | "env">,
): Promise<HelmRepository[]> {
  const file = helmFile("HELM_REPOSITORY_CONFIG", context);
  if (!file) return [];
  const { parseDocument } = await import("yaml");
  const document = parseDocument(await readTextFile(file, "."), { schema: "failsafe" });
  const [fault] = document.errors;
  if (fault) {
    // The parser's message would quote the text, and so the passwords.
    const at = { file, line: fault.linePos?.[0].line };
    throw new UserError({
      code: "HELM_CONFIG",
      at,
      message: "invalid YAML",
      fix: "repair the file",
    });
  }
  return listOf(dig(document.toJS() as Json, "repositories")).map((entry) => {
    const field = (name: string) => textOf(dig(entry, name));
    const content = async (name: string) =>
      field(name) ? readUserFile(field(name), context.cwd) : undefined;
    return {
      name: field("name"),
      url: field("url"),
      passCredentials: field("pass_credentials_all") === "true",
      creds: field("username") ? `${field("username")}:${field("password")}` : undefined,
      tls: async () => ({
        ca: await content("caFile"),
        cert: await content("certFile"),
        key: await content("keyFile"),
        insecure: field("insecure_skip_tls_verify") === "true",
      }),
    };
  });
}
