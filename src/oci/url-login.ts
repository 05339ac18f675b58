import { UserError } from "../base/errors.js";

/** Refuses `user:password@host/repo` without showing it. Call it before the URL is logged. */
export function refuseLoginInUrl(url: string): void {
  if (!/@.*\//s.test(url)) return;
  const message = "a registry's URL cannot hold a user name or password";
  throw new UserError({ code: "OCI_URL", message, fix: "pass --creds" });
}
