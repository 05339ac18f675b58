// Packs files into a .tar.gz, .tgz or .zip. The same files give the same bytes on any system,
// and a program stays executable even when it is packed on Windows.
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { zipSync } from "fflate";
import { Header, Pax } from "tar";
import { replaceFile } from "../build/files.mjs";

const blockSize = 512;

/** Each entry has a `path`, its `content` or a `source` file, and may be `executable`. */
export async function pack(file, folder, entries) {
  const files = entries
    .map(({ path, source, content, executable }) => ({
      path: `${folder}/${path}`,
      bytes: content === undefined ? readFileSync(source) : Buffer.from(content),
      mode: executable ? 0o755 : 0o644,
    }))
    .sort((a, b) => (a.path < b.path ? -1 : 1));
  replaceFile(file, file.endsWith(".zip") ? zip(files) : await promisify(gzip)(tar(files)));
  return file;
}

function zip(files) {
  // A zip holds local time. The upper half of `attrs` is the mode of a regular Unix file.
  const options = (mode) => ({ mtime: new Date(2000, 0), os: 3, attrs: (0o100000 | mode) << 16 });
  return zipSync(
    Object.fromEntries(files.map(({ path, bytes, mode }) => [path, [bytes, options(mode)]])),
  );
}

function tar(files) {
  const mtime = new Date(Date.UTC(2000, 0));
  const blocks = files.flatMap(({ path, bytes, mode }) => {
    const header = new Header({
      path,
      mode,
      mtime,
      size: bytes.length,
      type: "File",
      uid: 0,
      gid: 0,
    });
    const longPath = header.encode() ? [new Pax({ path, mtime }).encode()] : [];
    return [...longPath, header.block, bytes, Buffer.alloc(-bytes.length & (blockSize - 1))];
  });
  return Buffer.concat([...blocks, Buffer.alloc(2 * blockSize)]);
}
