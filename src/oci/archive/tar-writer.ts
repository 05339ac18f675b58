import { gzipSync } from "fflate";

/** A file, or without `content` a directory. */
export interface TarEntry {
  /** Relative, with forward slashes. */
  name: string;
  content?: Uint8Array;
  executable?: boolean;
}

const blockSize = 512;

/**
 * A tar stream that depends on nothing but the entries: no owner, no time, and one of two modes.
 * Published digests rest on these exact bytes, which is why no library writes them.
 */
export function writeTar(entries: readonly TarEntry[]): Buffer {
  const blocks = entries.flatMap(({ name, content, executable }) => {
    const mode = content && !executable ? 0o644 : 0o755;
    const type = content ? "0" : "5";
    const split = splitName(name);
    const own = (path: Path) => member(path, type, mode, content ?? Buffer.of());
    if (split) return own(split);
    const extended = member({ prefix: "", base: "PaxHeader" }, "x", 0, paxRecord("path", name));
    return [
      ...extended,
      ...own({
        prefix: "",
        base: name
          .replace(/[^ -~]/g, "_")
          .slice(-100)
          .replace(/^\//, ""),
      }),
    ];
  });
  return Buffer.concat([...blocks, Buffer.alloc(2 * blockSize)]);
}

/** Node's zlib gives different bytes on different processors and releases; fflate does not. */
export function writeTarGzip(entries: readonly TarEntry[]): Buffer {
  const bytes = gzipSync(writeTar(entries), { level: 6, mem: 8, mtime: 0 });
  const unknownSystem = 0xff;
  bytes[9] = unknownSystem;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

interface Path {
  prefix: string;
  base: string;
}

/** The two name fields of a USTAR header, if the name is ASCII and fits them. */
function splitName(name: string): Path | undefined {
  if (/[^ -~]/.test(name)) return undefined;
  if (name.length <= 100) return { prefix: "", base: name };
  const slash = name.lastIndexOf("/", 155);
  const base = name.slice(slash + 1);
  return slash > 0 && base.length <= 100 ? { prefix: name.slice(0, slash), base } : undefined;
}

/** `LENGTH key=value`, where the length counts its own digits. */
function paxRecord(key: string, value: string): Buffer {
  const rest = ` ${key}=${value}\n`;
  const size = Buffer.byteLength(rest);
  return Buffer.from(`${size + String(size + String(size).length).length}${rest}`);
}

function member({ prefix, base }: Path, type: string, mode: number, content: Uint8Array) {
  const header = Buffer.alloc(blockSize);
  const octal = (value: number, at: number, digits: number) =>
    header.write(value.toString(8).padStart(digits, "0"), at);
  header.write(base, 0);
  octal(mode, 100, 7);
  for (const ownerOrDevice of [108, 116, 329, 337]) octal(0, ownerOrDevice, 7);
  octal(content.length, 124, 11);
  octal(0, 136, 11);
  header.write(`${" ".repeat(8)}${type}`, 148);
  header.write("ustar\x0000", 257);
  header.write(prefix, 345);
  const checksum = header.reduce((sum, byte) => sum + byte, 0);
  header[148 + octal(checksum, 148, 6)] = 0;
  return [header, content, Buffer.alloc(-content.length & (blockSize - 1))];
}
