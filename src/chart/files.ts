import { existsSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { type Context, warning } from "../base/context.js";
import { type Place, UserError } from "../base/errors.js";
import { readFolder } from "../base/fs/folder.js";
import { limitError, limits } from "../base/limits.js";
import { helmIgnore } from "./ignore.js";

/** A chart's files by POSIX path. Subcharts are folders under `charts/`, even those that came packed. */
export type ChartFiles = Map<string, Buffer>;

/** Ends the name of the folder that a packed subchart becomes. Helm would unpack one named `.tgz`. */
export const unpackedMark = ".tgz.unpacked";

const deepest = 16;
const prose = /(^|\/)(README|LICEN[CS]E|CHANGELOG)[^/]*$/i;
const subchart = /^(charts\/[^/]+\/)*charts\/[^/]+$/;

/** Reads a chart's folder as Helm does, but follows no link out of it unless that is a subchart. */
export async function readChartFolder(
  dir: string,
  label: string,
  context: Pick<Context, "emit" | "signal">,
  depth = 0,
): Promise<ChartFiles> {
  checkDepth(depth, label);
  const ignoreFile = join(dir, ".helmignore");
  const ignored = helmIgnore(
    existsSync(ignoreFile) ? readFileSync(ignoreFile, "utf8") : "",
    posix.join(label, ".helmignore"),
  );
  const linked = new Map<string, string>();
  const skipped: { name: string; at: Place; message: string }[] = [];
  const files = readFolder(dir, {
    label,
    skip: (name, isDirectory) => name === ".git" || ignored(name, isDirectory),
    onOuterLink(name, target) {
      if (target && subchart.test(name) && existsSync(join(target, "Chart.yaml"))) {
        return void linked.set(name, target);
      }
      const at = { file: posix.join(label, name) };
      const message = `this link leads ${target ? "out of the chart" : "nowhere"}`;
      const fix = "put a copy of the file in its place";
      if (/(^|\/)(templates|crds|values\.yaml|Chart\.yaml)(\/|$)/.test(name)) {
        throw new UserError({ code: "INVALID_CHART", at, message, fix });
      }
      skipped.push({ name, at, message: `${message}, so templates cannot read it` });
    },
  });
  for (const { name, at, message } of skipped) {
    const fix = "put a copy of the file in its place, or list the link in .helmignore";
    // Helm follows the link, and `.Files.Get` would give an empty text here.
    if (!prose.test(name) && [...files.values()].some((it) => it.includes(".Files")))
      throw new UserError({ code: "INVALID_CHART", at, message, fix });
    context.emit(warning(message, { at, fix }));
  }
  for (const [name, target] of linked) {
    addFolder(files, name, await readChartFolder(target, `${label}/${name}`, context, depth + 1));
  }
  return unpackSubcharts(files, label, context, depth);
}

/** Unpacks a chart's `.tgz` in memory. */
export async function readChartArchive(
  archive: Buffer,
  label: string,
  context: Pick<Context, "signal">,
  depth = 0,
): Promise<ChartFiles> {
  checkDepth(depth, label);
  return unpackSubcharts(await archiveFiles(archive, label, context), label, context, depth);
}

/** The files of a chart's archive, as they were packed. */
export async function archiveFiles(
  archive: Buffer,
  label: string,
  context: Pick<Context, "signal">,
) {
  const { ArchiveBudget, damagedArchive, entrySegments } =
    await import("../oci/archive/archive-error.js");
  const { readTar } = await import("../oci/archive/tar-reader.js");
  const { gunzip } = await import("../oci/archive/unpack.js");
  if (archive[0] !== 0x1f || archive[1] !== 0x8b)
    throw damagedArchive(label, "it is not a gzip archive");
  const pieces = new Map<string, Buffer[]>();
  const budget = new ArchiveBudget(label, limits.sourceBytes);
  await readTar(gunzip(archive, label, context.signal), budget, ({ name, kind }) => {
    if (kind !== "file") return undefined;
    const [, ...inner] = entrySegments(name.replaceAll("\\", "/"), label);
    if (inner.length === 0) throw damagedArchive(label, `${name} is outside the chart's folder`);
    const content: Buffer[] = [];
    pieces.set(inner.join("/"), content);
    return (piece) => content.push(piece);
  });
  if (!pieces.has("Chart.yaml")) throw damagedArchive(label, "it has no Chart.yaml");
  return new Map([...pieces].map(([name, content]) => [name, Buffer.concat(content)]));
}

async function unpackSubcharts(
  given: ChartFiles,
  label: string,
  context: Pick<Context, "signal">,
  depth: number,
): Promise<ChartFiles> {
  const files: ChartFiles = new Map();
  let bytes = 0;
  for (const [name, content] of given) {
    if (subchart.test(name) && /\/[^_./][^/]*\.tgz$/.test(name)) {
      const inner = await readChartArchive(content, `${label}/${name}`, context, depth + 1);
      addFolder(files, name.replace(/\.tgz$/, unpackedMark), inner);
      for (const { length } of inner.values()) bytes += length;
      if (bytes > limits.sourceBytes) throw limitError(`${label} unpacks to more than`, "100 MiB");
    } else {
      const hasMark = content[0] === 0xef && content[1] === 0xbb && content[2] === 0xbf;
      files.set(name, hasMark ? content.subarray(3) : content);
    }
  }
  return files;
}

export function addFolder(files: ChartFiles, folder: string, inner: ChartFiles): void {
  for (const [name, content] of inner) files.set(`${folder}/${name}`, content);
}

export function checkDepth(depth: number, label: string): void {
  if (depth <= deepest) return;
  const fix = "look for a chart that depends on itself";
  throw limitError(`the subcharts of ${label} are nested deeper than`, `${deepest} levels`, fix);
}
