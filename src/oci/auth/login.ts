/** Credentials for one registry. */
export interface Login {
  /** Where they came from, for messages: a flag, a file or a helper. */
  source: string;
  /** What to do if they are refused, where that is not to log in again. */
  renew?: string;
  /** Whether cosign, which looks where Docker does, would miss them. */
  unknownToCosign?: boolean;
  username?: string;
  password?: string;
  /** Exchanged for a token at the registry's token service. */
  identityToken?: string;
  /** Sent to the registry as it is. */
  registryToken?: string;
}

/** Reads `--creds`: `user:password`, or without a colon a bearer token. */
export function parseCreds(creds: string): Login {
  const secret = creds.includes(":") ? splitPair(creds) : { registryToken: creds };
  return { source: "--creds", renew: "check the password or token", ...secret };
}

export function splitPair(pair: string): { username: string; password: string } {
  const colon = pair.indexOf(":");
  return { username: pair.slice(0, colon), password: pair.slice(colon + 1) };
}

/** Base64 of `user:password`, or undefined for a login that has neither. */
export function encodePair({ username = "", password = "" }: Login): string | undefined {
  if (!username && !password) return undefined;
  return Buffer.from(`${username}:${password}`).toString("base64");
}

/** Every form in which a server could echo the login. */
export function loginSecrets(login: Login | undefined): string[] {
  if (!login) return [];
  const { password, identityToken, registryToken } = login;
  return [encodePair(login), password, identityToken, registryToken].flatMap((text) => text || []);
}
