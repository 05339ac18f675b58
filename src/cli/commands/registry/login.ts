import { defineCommand, usageError } from "../../args/command.js";
import { boolFlag, stringFlag } from "../../args/flags.js";

export const loginCommand = defineCommand({
  usage: "registry login SERVER",
  summary: "Check a password with a registry, and store it",
  description: "The login goes where Docker keeps its own: config.json, or a credential helper.",
  examples: [
    {
      about: "Read the password from stdin",
      run: "timoni registry login registry.example.com -u alice --password-stdin",
    },
  ],
  flags: {
    username: stringFlag("username", "The user name.", { short: "u" }),
    password: stringFlag("password", "The password or token.", { short: "p", secret: true }),
    passwordStdin: boolFlag("password-stdin", "Read the password from stdin."),
  },
  async run({ args: [server = ""], flags: { username, ...flags } }, host) {
    const password = flags.passwordStdin
      ? String(await host.readStdin()).replace(/\r?\n?$/, "")
      : flags.password;
    if (!username && !password) {
      throw usageError("username and password required", "pass --username and --password-stdin");
    }
    const { logIn } = await import("../../../oci/auth/login-store.js");
    host.log.info(`logged in via ${await logIn({ server, username, password }, host)}`);
  },
});
