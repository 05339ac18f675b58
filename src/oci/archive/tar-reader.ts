import { Header } from "tar/header";
import { type ArchiveBudget, damagedArchive } from "./archive-error.js";

export interface TarMember {
  name: string;
  kind: "file" | "directory" | "symlink" | "link";
  /** What a link points to. */
  linkName: string;
  mode: number;
  modified: Date;
}

/** Takes a member. For a file it returns what receives the content, piece by piece. */
export type TarVisitor = (member: TarMember) => ((piece: Buffer) => void) | undefined;

const blockSize = 512;
const longestExtension = 1024 * 1024;
const kinds = new Map<string, TarMember["kind"]>([
  ["File", "file"],
  ["OldFile", "file"],
  ["ContiguousFile", "file"],
  ["Directory", "directory"],
  ["SymbolicLink", "symlink"],
  ["Link", "link"],
]);

/** Walks a USTAR, PAX or GNU tar stream. It holds one chunk at a time, and checks every size. */
export async function readTar(
  chunks: AsyncIterable<Buffer>,
  budget: ArchiveBudget,
  visit: TarVisitor,
): Promise<void> {
  const damaged = (reason: string) => damagedArchive(budget.archive, reason);
  const iterator = chunks[Symbol.asyncIterator]();
  let rest: Buffer = Buffer.of();
  const atEnd = async () => {
    while (rest.length === 0) {
      const next = await iterator.next();
      if (next.done) return true;
      rest = next.value;
    }
    return false;
  };
  const pass = async (size: number, receive?: (piece: Buffer) => void) => {
    for (let left = size; left > 0;) {
      if (await atEnd()) throw damaged("it is cut short");
      const piece = rest.subarray(0, left);
      rest = rest.subarray(piece.length);
      left -= piece.length;
      receive?.(piece);
    }
  };
  const read = async (size: number) => {
    const pieces: Buffer[] = [];
    await pass(size, (piece) => pieces.push(piece));
    return Buffer.concat(pieces);
  };

  let extension = new Map<string, string>();
  for (;;) {
    const header = decodeHeader(await read(blockSize), extension.get("path"));
    if (header?.nullBlock) break;
    if (!header?.cksumValid || header.size === undefined) throw damaged("it is not a tar archive");
    const kind = kinds.get(header.type);
    const size = kind ? Number(extension.get("size") ?? header.size) : header.size;
    if (!Number.isSafeInteger(size) || size < 0) throw damaged("an entry's size is no number");
    budget.spend(kind ? 1 : 0, blockSize + size);
    const name = extension.get("path") ?? header.path ?? "";
    const stored = kind === "file" || !kind ? size : 0;
    if (kind) {
      const linkName = extension.get("linkpath") ?? header.linkpath ?? "";
      const { mode = 0o644, mtime: modified = new Date(0) } = header;
      await pass(stored, visit({ name, kind, linkName, mode, modified }));
      extension = new Map();
    } else if (/^[xgLK]$/.test(header.typeKey) && size <= longestExtension) {
      const records = extensionRecords(header.typeKey, await read(size));
      if (!records) throw damaged("an extended header is malformed");
      for (const [key, value] of records) if (usedRecords.has(key)) extension.set(key, value);
    } else {
      throw damaged(`the entry ${JSON.stringify(name)} is neither a file nor a directory`);
    }
    await pass(-stored & (blockSize - 1));
  }
  // The compressed stream's checksum comes last.
  for (; !(await atEnd()); rest = Buffer.of()) budget.spend(0, rest.length);
}

/** A file whose name ends in a slash is a directory, so the header must know the full name. */
function decodeHeader(block: Buffer, path: string | undefined): Header | undefined {
  try {
    return new Header(block, 0, { path });
  } catch {
    return undefined;
  }
}

const usedRecords = new Set(["path", "linkpath", "size"]);

function extensionRecords(type: string, body: Buffer): [string, string][] | undefined {
  if (type === "g") return [];
  if (type !== "x")
    return [[type === "L" ? "path" : "linkpath", String(body).split("\0")[0] ?? ""]];
  const records: [string, string][] = [];
  while (body.length > 0) {
    const length = parseInt(body.toString("latin1", 0, 12), 10);
    const record = length > 0 && length <= body.length ? body.toString("utf8", 0, length) : "";
    const [, key, value = ""] = /^\d+ ([^=]+)=(.*)\n$/s.exec(record) ?? [];
    if (!key) return undefined;
    records.push([key, value]);
    body = body.subarray(length);
  }
  return records;
}
