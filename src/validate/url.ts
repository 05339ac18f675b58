export interface RequestUri {
  scheme: string;
  /** With its port. */
  host: string;
  path: string;
  query: string;
}

const badEscape = /%(?![0-9a-f]{2})/i;
const userInfo = /^[\w\-.:~!$&'()*+,;=%@]*$/;
const hostAndPort =
  /^(\[[^\]]*\]|(?:[\w\-.~!$&'()*+,;=:<>"]|\P{ASCII}|%[89a-f][0-9a-f])*?)(:\d*)?$/iu;

/**
 * An absolute URI or an absolute path, as Go reads one. `URL` will not do: it repairs what Go
 * refuses, and normalises what Go keeps.
 */
export function parseRequestUri(text: string): RequestUri | undefined {
  if (text === "*") return { scheme: "", host: "", path: "*", query: "" };
  if ([...text].some((character) => character < " " || character === "\x7f")) return undefined;
  const [, name = "", rest = "", query = ""] =
    /^(?:([a-z][a-z0-9+.-]*):)?([^?]*)\??(.*)$/is.exec(text) ?? [];
  const scheme = name.toLowerCase();
  if (!rest.startsWith("/")) return scheme ? { scheme, host: "", path: "", query } : undefined;
  const [, authority = "", path = rest] = (scheme ? /^\/\/([^/]*)(.*)$/s.exec(rest) : null) ?? [];
  const cut = authority.lastIndexOf("@") + 1;
  const [user, host] = [authority.slice(0, cut), authority.slice(cut)];
  const parts = hostAndPort.exec(host);
  const badPort = parts && !parts[2] && !host.startsWith("[") && host.includes(":");
  if (!parts || badPort || !userInfo.test(user)) return undefined;
  return badEscape.test(user) || badEscape.test(path) ? undefined : { scheme, host, path, query };
}
