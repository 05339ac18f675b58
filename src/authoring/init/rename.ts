/** How a blueprint's text becomes a module's. */
export interface Renaming {
  /** The word that stands for the module's name. */
  placeholder: string;
  name: string;
  /** The blueprint's own module path, without a major version. */
  modulePath: string | undefined;
}

const vendored = /^cue\.mod\/(gen|pkg|usr)\//;
const licence = /(^|\/)(licen[cs]e|notice|copying)[^/]*$/i;

/** Words after which the placeholder is meant as the plain word. */
const determiner = /\b(an?|the|this|that|each|any|its|our|your) $/i;

/** The content of the file at the POSIX `path`, with the new name in it. */
export function renameIn(path: string, content: Buffer, renaming: Renaming): Buffer {
  const text = content.toString();
  const isText = !text.includes("\0") && Buffer.from(text).equals(content);
  if (!isText || vendored.test(path) || licence.test(path)) return content;
  const renameLine = (line: string) => {
    const isProse = /\.(md|markdown|txt)$/i.test(path) || /^\s*(\/\/|#(?!\w))/.test(line);
    const named = line.replaceAll(renaming.placeholder, (word, at: number) => {
      const plural = /^s\b/.test(line.slice(at + word.length));
      const standsAlone = !/^[\w/:-]|^\.\w/.test(line.slice(at + word.length));
      const plain = plural || (isProse && standsAlone && determiner.test(line.slice(0, at)));
      return plain ? word : renaming.name;
    });
    return path.endsWith(".cue") ? withModulePath(named, renaming) : named;
  };
  return Buffer.from(text.split("\n").map(renameLine).join("\n"));
}

/** Any module can serve as a blueprint. If its path has no placeholder, all of it is replaced. */
function withModulePath(line: string, { modulePath, placeholder, name }: Renaming): string {
  if (!modulePath || modulePath.includes(placeholder)) return line;
  const isDeclaration = /^\s*(module:|import\b|(\w+\s+)?"[^"]*"\s*$)/.test(line);
  if (!isDeclaration) return line;
  return line.replace(/"([^"@:]*)/, (whole, quoted: string) =>
    `${quoted}/`.startsWith(`${modulePath}/`)
      ? `"timoni.sh/${name}${quoted.slice(modulePath.length)}`
      : whole,
  );
}

/** The `module` of a `cue.mod/module.cue`, without its major version. */
export function modulePathIn(manifest: string): string | undefined {
  return /^\s*module:\s*"([^"@]+)/m.exec(manifest)?.[1];
}
