import { generate } from "selfsigned";

let made: ReturnType<typeof issueAll> | undefined;

/**
 * A root, an intermediate that it signed, and a serving certificate from the intermediate for
 * 127.0.0.1, 2001:db8::1 and registry.test. `server` is for `createServer`.
 */
export function companyCertificates() {
  return (made ??= issueAll());
}

async function issueAll() {
  const issue = async (value: string, extension, ca?) => {
    const options = { keyType: "ec", algorithm: "sha256", extensions: [extension], ca };
    const pems = await generate([{ name: "commonName", value }], options);
    return { cert: pems.cert, key: pems.private };
  };
  const authority = { name: "basicConstraints", cA: true };
  const altNames = [
    { type: 7, ip: "127.0.0.1" },
    { type: 7, ip: "2001:db8:0:0:0:0:0:1" },
    { type: 2, value: "registry.test" },
  ];
  const root = await issue("root", authority);
  const intermediate = await issue("intermediate", authority, root);
  const leaf = await issue("leaf", { name: "subjectAltName", altNames }, intermediate);
  return {
    root: root.cert,
    intermediate: intermediate.cert,
    leaf: leaf.cert,
    server: { cert: `${leaf.cert}\n${intermediate.cert}`, key: leaf.key },
  };
}
