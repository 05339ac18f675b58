import { execFileSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { tinyModule } from "../../support/registry.js";
import { sandbox } from "../../support/sandbox.js";

const key = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });

test.each(["mod build web -v 1.0.0 -o out.tar", "artifact build -f web -t 1.0.0 -o out.tar"])(
  "%s refuses keys and .env files that Git ignores",
  async (line) => {
    const files = {
      ...tinyModule(),
      ".gitignore": ".env*\n*.pem\n*.log\n",
      "web/.env.local": "PASSWORD=made-up",
      "web/.env.example": "PASSWORD=",
      "web/certs/signing.pem": key,
      "web/certs/tracked.pem": key,
      "web/build.log": "expected -----BEGIN PRIVATE KEY-----",
    };
    const shell = await sandbox({ files, env: { PATH: process.env.PATH } });
    execFileSync("git", ["init", "-q"], { cwd: shell.dir });
    execFileSync("git", ["add", "-f", "web/certs/tracked.pem"], { cwd: shell.dir });
    const { code, stderr } = await shell.exec(line);
    expect([code, stderr.match(/\S+: this .* would be published/g)]).toEqual([
      1,
      [
        "web/.env.local: this .env file would be published",
        "web/certs/signing.pem: this private key would be published",
      ],
    ]);
    shell.write({ "web/timoni.ignore": ".env.local\nsigning.pem\n" });
    await shell.output(line);
  },
);
