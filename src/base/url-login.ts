/** A URL or a path as it may be shown: without any user name and password. */
export function withoutLogin(url: string): string {
  return url.replace(/^([a-z][\w+]+:\/\/)[^/]*@/i, "$1");
}
