import { UserError } from "../errors.js";

/** A URL or a path as it may be shown: without a login or a query, which may hold a secret. */
export function shownUrl(url: string): string {
  return url
    .replace(/^([a-z][\w+]+:\/\/)[^/]*@/i, "$1")
    .replace(/^((helm\+)?https?:.*?)\?.*/s, "$1");
}

/** Refuses `user:password@host/repo` without showing it. Call it before the URL is logged. */
export function refuseLoginInUrl(url: string): void {
  if (!/@.*\//s.test(url)) return;
  const message = "a registry's URL cannot hold a user name or password";
  throw new UserError({ code: "OCI_URL", message, fix: "pass --creds" });
}
