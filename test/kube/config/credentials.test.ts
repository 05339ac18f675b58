import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { sharedCluster, testCluster, writeKubeconfig } from "../../support/bed/index.js";
import { sandbox } from "../../support/sandbox.js";
import { failure, go, listen, open, whoAmI } from "../support.js";

async function as(user, options = {}, access = undefined) {
  return open(
    { kubeconfig: writeKubeconfig({ bed: { ...(access ?? (await sharedCluster())), user } }) },
    options,
  );
}

test("--kube-token beats the kubeconfig, whose plugin is then not run", async () => {
  const { userToken } = await sharedCluster();
  expect(
    (await whoAmI(await as({ exec: { command: "absent" } }, { token: userToken }))).username,
  ).toBe("user");
  const error = await failure(as({ token: "s3cret\nmore" }));
  expect(error.message).toBe(
    "the token from the kubeconfig is empty or holds a character that HTTP does not allow",
  );
});

test("a token file is read again when its token is refused", async () => {
  const { token } = await sharedCluster();
  const shell = await sandbox({ files: { token: "expired\n" } });
  const cluster = await as({ tokenFile: join(shell.dir, "token") });
  expect(await failure(whoAmI(cluster))).toMatchObject({ status: 401 });
  shell.write({ token: `${token}\n` });
  expect((await whoAmI(cluster)).username).toBe("admin");
});

test("a name and a password are sent as basic authentication", async () => {
  const proxy = await (await testCluster({ create: false })).proxy();
  await (await as({ username: "me", password: "pä:ss" }, {}, proxy)).version(go);
  expect(proxy.requests[0].headers.authorization).toBe(
    `Basic ${Buffer.from("me:pä:ss").toString("base64")}`,
  );
});

test("a user with two ways to sign in is refused", async () => {
  const error = await failure(as({ username: "me", password: "pw", token: "t" }));
  expect(error.message).toBe("the user has both a token and a password");
});

test("impersonation comes from the kubeconfig and from flags", async () => {
  const { token } = await sharedCluster();
  const user = {
    token,
    as: "zoë",
    "as-groups": ["a"],
    "as-user-extra": { "timoni.test/scope": ["x", "y"] },
  };
  expect(await whoAmI(await as(user, { asUid: "7", asGroups: ["b", "c"] }))).toEqual({
    username: "zoë",
    uid: "7",
    groups: ["b", "c", "system:authenticated"],
    extra: { "timoni.test/scope": ["x", "y"] },
  });
  expect((await failure(as({ token }, { asGroups: ["b"] }))).fix).toBe("add --kube-as");
});

test("inside a Pod with no kubeconfig, its service account is used", async () => {
  const bed = await testCluster();
  const user = await bed.limitedUser();
  const shell = await sandbox({
    files: { token: user.token, "ca.crt": bed.ca, namespace: bed.namespace },
  });
  const env = {
    ...shell.env,
    KUBERNETES_SERVICE_HOST: "127.0.0.1",
    KUBERNETES_SERVICE_PORT: new URL(bed.server).port,
  };
  const cluster = await open({}, { serviceAccountDir: shell.dir }, { env });
  expect((await whoAmI(cluster)).username).toBe(user.username);
  expect(cluster.defaultNamespace).toBe(bed.namespace);
});

test("an expired OIDC token is renewed once, and the new pair is saved", async () => {
  const plane = await sharedCluster();
  const grants = [];
  const server = createServer(async (request, response) => {
    if (request.method === "GET")
      return response.end(JSON.stringify({ token_endpoint: `${issuer}/token` }));
    grants.push([await text(request), request.headers.authorization]);
    response.end(JSON.stringify({ id_token: plane.userToken, refresh_token: "second" }));
  });
  const issuer = `http://${await listen(server)}`;
  const config = {
    "idp-issuer-url": issuer,
    "client-id": "id",
    "client-secret": "pw",
    "id-token": `h.${btoa('{"exp":1}')}.s`,
    "refresh-token": "first",
  };
  const kubeconfig = writeKubeconfig({
    bed: { ...plane, user: { "auth-provider": { name: "oidc", config } } },
  });
  for (let run = 0; run < 2; run++)
    expect((await whoAmI(await open({ kubeconfig }))).username).toBe("user");
  expect(grants).toEqual([
    ["grant_type=refresh_token&refresh_token=first", `Basic ${btoa("id:pw")}`],
  ]);
});

test("a retired auth-provider names its successor", async () => {
  const error = await failure(whoAmI(await as({ "auth-provider": { name: "gcp" } })));
  expect(error.fix).toBe("use gke-gcloud-auth-plugin as an exec plugin");
});
