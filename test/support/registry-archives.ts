import { gzipSync } from "node:zlib";
import { Header, type HeaderData } from "tar";

/** A tar stream from another writer than ours, which takes any name and type. */
export function tarOf(entries: (HeaderData & { text?: string | Buffer })[]): Buffer {
  const blocks = entries.flatMap(({ text = "", ...fields }) => {
    const [block, content] = [Buffer.alloc(512), Buffer.from(text)];
    const base = { type: "File", mode: 0o644, size: content.length, mtime: new Date(0) } as const;
    new Header({ ...base, ...fields }).encode(block);
    return [block, content, Buffer.alloc(-content.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

/** A gzipped layer that holds these files. */
export function layerOf(files: Record<string, string | Buffer>): Buffer {
  return gzipSync(tarOf(Object.entries(files).map(([path, text]) => ({ path, text }))));
}
