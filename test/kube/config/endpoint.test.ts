import { delimiter } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { formatError, UserError } from "../../../src/base/errors.js";
import { resolveEndpoint } from "../../../src/kube/config/endpoint.js";
import { parseKubeconfig } from "../../../src/kube/config/kubeconfig-file.js";
import {
  ambientPaths,
  chooseContext,
  resolveContext,
} from "../../../src/kube/config/kubeconfig.js";
import { sandbox } from "../../support/sandbox.js";
import { failure } from "../support.js";

const pem = "-----BEGIN CERTIFICATE-----\nAA==\n-----END CERTIFICATE-----\n";

function config(cluster = "", user = "token: s3cret") {
  return `current-context: dev
contexts:
- name: dev
  context: {cluster: main, user: me, namespace: apps}
clusters:
- name: main
  cluster:
    server: https://cluster.test:6443/
    ${cluster}
users:
- name: me
  user:
    ${user}
`;
}

async function resolve(files, options = {}, env = {}) {
  const shell = await sandbox({ files, env: { KUBECONFIG: "config", ...env } });
  return resolveEndpoint(options, { cwd: shell.dir, env: shell.env }).catch((error) => {
    throw formatError(error).replaceAll(`${shell.dir}/`, "").replaceAll("\n ", "");
  });
}

test("files merge as in kubectl: the first to define a name wins, and paths follow their file", async () => {
  const files = {
    first:
      "current-context: dev\ncontexts: [{name: dev, context: {cluster: main, namespace: first}}]",
    "sub/second": config("certificate-authority: ca.pem"),
    "sub/ca.pem": pem,
    empty: "",
  };
  const KUBECONFIG = ["absent", "", "empty", "first", "sub/second"].join(delimiter);
  expect(await resolve(files, {}, { KUBECONFIG })).toMatchObject({
    server: "https://cluster.test:6443",
    namespace: "first",
    ca: pem,
    user: undefined,
  });
});

test("the flag beats KUBECONFIG, which beats the home directory", async () => {
  const files = {
    "../home/.kube/config": config(),
    config: config().replace("apps", "env"),
    flag: config().replace("apps", "flag"),
  };
  expect((await resolve(files, {}, { KUBECONFIG: "" })).namespace).toBe("apps");
  expect((await resolve(files)).namespace).toBe("env");
  expect((await resolve(files, { kubeconfig: "flag" })).namespace).toBe("flag");
});

test.each(["\r\n", "\r"])("lines may end in %j", async (ending) => {
  expect((await resolve({ config: config().replaceAll("\n", ending) })).namespace).toBe("apps");
});

test("flags replace the settings that would contradict them", async () => {
  const files = {
    config: config("insecure-skip-tls-verify: yes\n    tls-server-name: inner"),
    "ca.pem": pem,
  };
  expect(await resolve(files)).toMatchObject({ insecure: true, serverName: "inner" });
  expect(
    await resolve(files, { certificateAuthority: "ca.pem", server: "other.test/k8s/c-1/" }),
  ).toMatchObject({
    server: "https://other.test/k8s/c-1",
    insecure: false,
    serverName: "",
    ca: pem,
  });
  const trusting = { config: config("certificate-authority: absent.pem") };
  expect(await resolve(trusting, { insecureSkipTlsVerify: true })).toMatchObject({
    insecure: true,
    ca: undefined,
  });
});

test("proxy-url beats HTTPS_PROXY, which NO_PROXY limits", async () => {
  const env = { HTTPS_PROXY: "proxy.test:3128" };
  expect((await resolve({ config: config() }, {}, env)).proxy.href).toBe("http://proxy.test:3128/");
  expect(
    (await resolve({ config: config() }, {}, { ...env, NO_PROXY: ".test" })).proxy,
  ).toBeUndefined();
  expect(
    (await resolve({ config: config("proxy-url: socks5://own.test") }, {}, env)).proxy.href,
  ).toBe("socks5://own.test");
});

test.each([
  {
    files: {},
    says: "no cluster to connect to: there is no kubeconfig at config fix: name a kubeconfig with --kubeconfig or KUBECONFIG",
  },
  {
    files: {},
    options: { kubeconfig: "nope" },
    says: "cannot read nope: no such file or directory fix: check the path",
  },
  {
    text: config().replace("current-context: dev", ""),
    says: "no cluster to connect to: the kubeconfig has no current context fix: choose one with --kube-context: dev",
  },
  {
    text: config(),
    options: { context: "dve" },
    says: 'context "dve" does not exist in config fix: did you mean "dev"?',
  },
  {
    text: config().replace("- name: main", "- name: other"),
    says: 'config:4: cluster "main" does not exist in config fix: correct the kubeconfig',
  },
  {
    text: `${config()}- name: me\n`,
    says: 'config:14: there are two users named "me" fix: remove or rename one',
  },
  {
    text: config().replace("apps", "1234"),
    says: "config:4: namespace must be a string fix: put it in quotes",
  },
  {
    text: config().replace("https", "ftp"),
    says: "config:8: the server's address is not an HTTP or HTTPS URL fix: write it as https://HOST:PORT",
  },
  {
    text: config("certificate-authority-data: s3cret"),
    says: "config:9: certificate-authority-data is not PEM text in base64 fix: correct the kubeconfig",
  },
  {
    text: config("proxy-url: ftp://me:s3cret@host"),
    says: "config:9: proxy-url is not an http, https or socks5 URL fix: correct the kubeconfig",
  },
  {
    text: config("", `client-certificate-data: ${btoa(pem)}`),
    says: "config:13: the client certificate comes without a key fix: give a certificate and its own, unencrypted key",
  },
  {
    text: config("", "token: s3cret: x"),
    says: "config:13: this is not a valid kubeconfig: bad YAML (block as implicit key) fix: correct it, or name another with --kubeconfig",
  },
  {
    text: "s3cret",
    says: "config: this is not a valid kubeconfig: it must be a map of clusters, users and contexts fix: correct it, or name another with --kubeconfig",
  },
])("$says", async ({ text, files = { config: text }, options, says }) => {
  expect(await failure(resolve(files, options))).toBe(says);
});

test("a damaged kubeconfig is read or refused, and never quoted", () => {
  const text = config();
  const junk = fc.string({ unit: fc.constantFrom(..."{}[]:-&*!|>'\"#%\n\t a1"), maxLength: 4 });
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(5), junk, (at, cut, insert) => {
      try {
        const files = [
          parseKubeconfig(text.slice(0, at) + insert + text.slice(at + cut), "config"),
        ];
        const context = chooseContext(files);
        if (context) resolveContext(files, context).user?.text("token");
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
        expect(formatError(error)).not.toContain("s3cret");
      }
    }),
    { numRuns: 500 },
  );
});

test("in a Pod, a context that has only a namespace uses the service account", async () => {
  const shell = await sandbox({ files: { token: "t", namespace: "pod" } });
  const files = { config: "current-context: a\ncontexts: [{name: a, context: {namespace: apps}}]" };
  const env = { KUBERNETES_SERVICE_HOST: "cluster.test", KUBERNETES_SERVICE_PORT: "443" };
  expect(await resolve(files, { serviceAccountDir: shell.dir }, env)).toMatchObject({
    server: "https://cluster.test",
    namespace: "apps",
    serviceAccount: { namespace: "pod" },
  });
});

test("quoted text and flow lists may go on without indentation, as for kubectl", async () => {
  const wrapped = btoa(pem).replace(/.{20}/g, "$&\n");
  const user = `exec:\n      # it's [odd\n      args: [\n"a]", # b's\n'c''d',it's\n]\n      command: x`;
  const endpoint = await resolve({
    config: config(`certificate-authority-data: "${wrapped}"`, user),
  });
  expect(endpoint.ca).toBe(pem);
  expect(endpoint.user.child("exec").texts("args")).toEqual(["a]", "c'd", "it's"]);
  expect(endpoint.user.child("exec").place("command").line).toBe(23);
});

test.each([
  [{ KUBECONFIG: '"C:\\a;b\\config";D:\\c;' }, [], ["C:\\a;b\\config", "D:\\c"]],
  [{}, ["G:\\git", "H:\\me", "C:\\me"], ["G:\\git\\.kube\\config"]],
  [{}, ["H:\\me", "C:\\me"], ["H:\\me\\.kube\\config"]],
  [{}, ["C:\\me"], ["C:\\me\\.kube\\config"]],
])("on Windows, %j with kubeconfigs in %j reads %j", (more, homes, paths) => {
  const env = {
    HOME: "G:\\git",
    HOMEDRIVE: "H:",
    HOMEPATH: "\\me",
    USERPROFILE: "C:\\me",
    ...more,
  };
  const exists = (path) => homes.some((home) => path === `${home}\\.kube\\config`);
  expect(ambientPaths({ env }, "win32", exists)).toEqual(paths);
});
