const label = "[a-z0-9]([a-z0-9-]*[a-z0-9])?";
const host = new RegExp(`^(${label}(\\.${label})*|\\[[0-9a-f:]+\\])(:\\d+)?$`, "i");
const pathPart = /^[a-z0-9]+((\.|__?|-+)[a-z0-9]+)*$/;
const tagText = /^\w[\w.-]{0,127}$/;
const digestText = /^(sha256:[0-9a-f]{64}|sha384:[0-9a-f]{96}|sha512:[0-9a-f]{128})$/;

/** Why a kubelet would refuse an image's reference, or undefined if it would not. */
export function imageFault(reference: string): string | undefined {
  if (/@.*\//s.test(reference)) return "it cannot hold a user name or password";
  const [, name = "", tag, digest] = /^([^@]*?)(?::([^/:@]*))?(?:@(.*))?$/s.exec(reference) ?? [];
  if (name === "" || name.length > 255) return "a repository has 1 to 255 characters";
  const parts = name.split("/");
  const path = parts.length > 1 && host.test(parts[0] ?? "") ? parts.slice(1) : parts;
  if (!path.every((part) => pathPart.test(part))) {
    return "a repository is [HOST/]PATH, in lower-case letters and digits with . _ - / between them";
  }
  if (tag !== undefined && !tagText.test(tag)) {
    return "a tag is up to 128 letters, digits and . _ -, and starts with neither . nor -";
  }
  if (digest !== undefined && !digestText.test(digest)) {
    return "a digest is sha256: and 64 hexadecimal digits";
  }
  return undefined;
}
