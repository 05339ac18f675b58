import { once } from "node:events";
import { readdirSync } from "node:fs";
import { request } from "node:http";
import { buffer } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { rootsFlags } from "../../../src/oci/signing/cosign.js";
import { companyCertificates } from "../../support/certificates.js";
import { layerOf } from "../../support/registry-archives.js";
import { mockRegistry } from "../../support/registry-mock.js";
import {
  account,
  digestFrom,
  installScript,
  runTool,
  tinyModule,
  treeOf,
  useRegistry,
} from "../../support/registry.js";
import { serve } from "../../support/registry-server.js";
import { sandbox } from "../../support/sandbox.js";

const registry = useRegistry({ password: true });
const creds = `--creds ${account.username}:${account.password}`;
const verify = "--verify cosign --cosign-key good.pub";

/** The real cosign, behind a script that notes its arguments and keeps it from Sigstore. */
async function setUp(...keys) {
  const { cosign } = await findPrograms(["cosign"]);
  const shell = await sandbox({ files: tinyModule(), env: { COSIGN_PASSWORD: "" } });
  installScript(
    shell,
    "cosign",
    `const [verb, ...rest] = process.argv.slice(2);
    require("fs").appendFileSync("calls", [verb, ...rest].join(" ") + "\\n");
    const offline = {
      sign: ["--use-signing-config=false", "--tlog-upload=false"],
      verify: ["--insecure-ignore-tlog"],
    };
    const args = [verb, ...(offline[verb] ?? []), ...rest];
    const run = require("child_process").spawnSync(${JSON.stringify(cosign)}, args, { stdio: "inherit" });
    process.exitCode = run.status;`,
  );
  for (const key of keys) {
    await runTool(shell, cosign, "generate-key-pair", "--output-key-prefix", key);
  }
  return shell;
}

describe("with the real cosign", () => {
  test("every module of a bundle must be signed", async () => {
    const [shell, url] = [await setUp("good"), registry.repository()];
    const push = `mod push web ${url} ${creds} -v 1.0.0 --sign cosign --cosign-key good.key`;
    expect(await shell.run(push)).toMatch(/signed sha256:\w+ with cosign\n.*\[exit 0\]/s);
    await shell.output(`mod push web ${url} ${creds} -v 2.0.0`);
    const using = (version: string) => ({ namespace: "a", module: { url, version } });
    const instances = { signed: using("1.0.0"), unsigned: using("2.0.0") };
    shell.write({ "b.json": JSON.stringify({ bundle: { name: "shop", instances } }) });
    const build = `bundle build -f b.json ${creds} ${verify}`;
    expect(await shell.output(`${build} --instance signed`)).toContain("hello");
    const stderr = expect.stringContaining("cannot fetch the module of unsigned");
    expect(await shell.exec(build)).toMatchObject({ code: 1, stdout: "", stderr });
  });

  test("an instance's own signer beats --verify, and an exemption is logged", async () => {
    const [shell, url] = [await setUp("good", "other"), registry.repository()];
    await shell.output(`mod push web ${url} ${creds} -v 1.0.0 --sign cosign --cosign-key good.key`);
    await shell.output(`mod push web ${url} ${creds} -v 2.0.0`);
    const build = (flags: string, ...modules: object[]) => {
      const entries = modules.map((it, at) => [
        `i${at}`,
        { namespace: "a", module: { url, ...it } },
      ]);
      const bundle = { name: "shop", instances: Object.fromEntries(entries) };
      shell.write({ "env/b.json": JSON.stringify({ bundle }) });
      return shell.exec(`bundle build -f env ${creds} ${flags}`);
    };
    const signed = { version: "1.0.0", verify: { key: "../good.pub" } };
    const exempt = { version: "2.0.0", verify: false };
    const local = { url: "file://../web", verify: false };
    const mixed = await build("--verify cosign --cosign-key other.pub", signed, exempt, local);
    expect(mixed.code).toBe(0);
    expect(mixed.stderr.match(/signature of \w+ is not checked/g)).toEqual([
      "signature of i1 is not checked",
      "signature of i2 is not checked",
    ]);
    // The exempt instance has fetched the same module, which must not count as a check.
    expect(await build("", exempt, { ...signed, version: "2.0.0" })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("module of i1: cosign could not verify"),
    });
  });

  test("what was signed builds and pulls; another key or an unsigned version does not", async () => {
    const [shell, url] = [await setUp("good", "other"), registry.repository()];
    const push = `mod push web ${url} ${creds}`;
    const digest = await digestFrom(shell, `${push} -v 1.0.0 --sign cosign --cosign-key good.key`);
    expect(await shell.output(`build app ${url} -v 1.0.0 ${creds} ${verify}`)).toContain("hello");
    const subject = `${url.slice("oci://".length)}@${digest}`;
    expect(shell.read("calls")).toBe(
      `version\nsign --key good.key --yes -- ${subject}\nverify --key good.pub -- ${subject}\n`,
    );
    await shell.output(`mod pull ${url} -o signed ${creds} ${verify}`);
    expect(shell.read("signed/values.cue")).toBe(shell.read("web/values.cue"));

    // The module is in the cache by now, which must not stand in for the check.
    const wrongKey = await shell.exec(
      `build app ${url} -d ${digest} ${creds} --verify cosign --cosign-key other.pub`,
    );
    expect(wrongKey).toMatchObject({ code: 1, stdout: "" });
    expect(wrongKey.stderr).toContain(`cosign could not verify the signature of ${url}@${digest}`);

    await shell.output(`${push} -v 2.0.0`);
    const unsigned = await shell.run(`artifact pull ${url} -o unsigned ${creds} ${verify}`);
    expect(unsigned).toMatch(/cosign: .*no signatures found.*\[exit 1\]/s);
    expect(readdirSync(shell.dir)).not.toContain("unsigned");

    const listed = JSON.parse(await shell.output(`mod list ${url} ${creds} -o json`));
    expect(listed.map(({ version }) => version)).toEqual(["latest", "2.0.0", "1.0.0"]);
    expect(JSON.stringify(treeOf(shell.env.TMPDIR))).not.toContain("config.json");
  });

  test("cosign gets the login and the authority that the push used", async () => {
    const [shell, pki] = [await setUp("good"), await companyCertificates()];
    const front = await serve(async ({ method, url, headers, body }) => {
      const options = { method, headers: { ...headers, "x-forwarded-proto": "https" } };
      const sent = request(`http://${registry.host}${url.pathname}${url.search}`, options);
      const [reply] = await once(sent.end(body), "response");
      return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
    }, pki.server);
    shell.write({ "ca.pem": pki.root });
    const auths = { [front.host]: { auth: btoa(`${account.username}:${account.password}`) } };
    const env = {
      DOCKER_AUTH_CONFIG: JSON.stringify({ auths }),
      NODE_EXTRA_CA_CERTS: `${shell.dir}/ca.pem`,
    };
    const url = `oci://${front.host}/company/web`;
    await shell.output(`artifact push ${url} -f web -t 1 --sign cosign --cosign-key good.key`, {
      env,
    });
    await shell.output(`artifact pull ${url}:1 -o out ${verify}`, { env });
    expect(shell.read("out/values.cue")).toBe(shell.read("web/values.cue"));
    expect(rootsFlags("a.pem", "win32")).toEqual(["--registry-cacert", "a.pem"]);
  });

  test("no tag appears when signing fails", async () => {
    const [shell, url] = [await setUp(), registry.repository()];
    const push = `artifact push ${url} -f web -t 1 ${creds} --sign cosign --cosign-key absent.key`;
    expect(await shell.run(push)).toMatch(/cosign: .*absent.key.*so no tag was moved/s);
    expect(await shell.run(`artifact digest ${url}:1 ${creds}`)).toContain("not found");
  });
});

test("the digest that was verified is the one that is used, though the tag moves", async () => {
  const [mock, shell] = [await mockRegistry(), await sandbox()];
  installScript(shell, "cosign", "console.error(process.argv.slice(2).join(' '))");
  const digest = mock.publish("latest", [layerOf(tinyModule("signed", "."))]);
  mock.intercept = (request) => {
    const reply = mock.answer(request);
    mock.publish("latest", [layerOf(tinyModule("swapped", "."))]);
    return reply;
  };
  const keyless = "--certificate-identity-regexp (?i)^me$ --certificate-oidc-issuer https://id";
  const built = await shell.exec(
    `build app ${mock.url} --registry-insecure --verify cosign ${keyless}`,
  );
  expect(built.stdout).toContain("message: signed");
  expect(built.stderr).toBe(
    "cosign: verify --allow-http-registry --allow-insecure-registry " +
      `${keyless} -- ${mock.host}/web@${digest}\n`,
  );
});

test.each([
  ["artifact push URL -t 1 --sign cosign", "executing cosign failed: it is not on PATH"],
  ["mod push web URL -v 1.0.0 --sign gpg", "signer not supported: gpg"],
  ["mod push web URL -v 1.0.0 --cosign-key k", "--cosign-key requires --sign"],
  ["build app URL --verify gpg", "verifier not supported: gpg"],
  ["build app URL --certificate-identity me", "--certificate-identity requires --verify"],
  ["build app web --verify cosign --cosign-key k", "a local module has no signature"],
  ["build app URL --verify cosign --certificate-identity me", "--certificate-oidc-issuer or"],
  ["build app URL --verify cosign --cosign-key k --certificate-identity me", "cannot be combined"],
  ["build app URL --verify cosign --certificate-identity-regexp (?=a)", "invalid --certificate-"],
  [
    "build app URL --verify cosign --certificate-identity a --certificate-identity-regexp b",
    "mutually exclusive",
  ],
])("%s fails before any request", async (line, message) => {
  const mock = await mockRegistry();
  const shell = await sandbox({ files: tinyModule() });
  const result = await shell.exec(line.replace("URL", mock.url), { env: { PATH: shell.home } });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(mock.requests).toEqual([]);
});
