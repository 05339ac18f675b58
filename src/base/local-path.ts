/**
 * The path in `file://PATH`, or a path as it is. As in Go Timoni, it may be relative and nothing in
 * it is decoded. On Windows both `file://C:/app` and `file:///C:/app` name a drive.
 */
export function localPath(url: string, platform: string = process.platform): string {
  const path = url.replace(/^file:\/\//, "");
  return platform === "win32" && path !== url ? path.replace(/^\/(?=[a-z]:[/\\])/i, "") : path;
}
