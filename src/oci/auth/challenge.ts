/** What a registry asks for in `WWW-Authenticate`. */
export type Challenge =
  { scheme: "basic" } | { scheme: "bearer"; realm: string; service?: string; scope?: string };

// A parameter, quoted or bare, or else a word that starts the next challenge.
const part = /([\w!#$%&'*+.^`|~-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;

/** The first Basic or Bearer challenge of a header that may list several (RFC 9110, 11.6.1). */
export function parseChallenge(header: string | undefined): Challenge | undefined {
  const challenges: { scheme: string; params: Map<string, string> }[] = [];
  for (const [, word = "", quoted, bare] of (header ?? "").matchAll(part)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) challenges.push({ scheme: word.toLowerCase(), params: new Map() });
    else challenges.at(-1)?.params.set(word.toLowerCase(), value);
  }
  for (const { scheme, params } of challenges) {
    const realm = params.get("realm");
    if (scheme === "basic") return { scheme };
    if (scheme === "bearer" && realm) {
      return { scheme, realm, service: params.get("service"), scope: params.get("scope") };
    }
  }
  return undefined;
}
