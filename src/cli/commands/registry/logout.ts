import { defineCommand } from "../../args/command.js";

export const logoutCommand = defineCommand({
  usage: "registry logout SERVER",
  summary: "Forget the stored login for a registry",
  description: "The login is removed from Docker's config.json, and from its credential helper.",
  examples: [{ about: "Log out", run: "timoni registry logout registry.example.com" }],
  flags: {},
  async run({ args: [server = ""] }, host) {
    const { logOut } = await import("../../../oci/auth/login-store.js");
    host.log.info(`logged out via ${await logOut(server, host)}`);
  },
});
