import { UserError } from "../../base/errors.js";
import { formatBytes, limitError, limits } from "../../base/limits.js";

const fix = "pack and publish it again";

export function damagedArchive(archive: string, reason: string, cause?: unknown): UserError {
  const message = `cannot unpack ${archive}: ${reason}`;
  return new UserError({ code: "ARCHIVE", message, fix, cause });
}

/** Counts what the archives of one artifact unpack to, before it is unpacked. */
export class ArchiveBudget {
  private entries = 0;
  private bytes = 0;

  constructor(
    readonly archive: string,
    private readonly maxBytes: number = limits.archiveBytes,
  ) {}

  spend(entries: number, bytes: number): void {
    this.entries += entries;
    this.bytes += bytes;
    if (this.bytes > this.maxBytes) {
      const what = `${this.archive} unpacks to more than`;
      throw limitError(what, formatBytes(this.maxBytes), `${fix}, without its large files`);
    }
    if (this.entries > limits.archiveEntries) {
      const what = `${this.archive} has more entries than`;
      throw limitError(what, String(limits.archiveEntries), `${fix}, with fewer files`);
    }
  }
}

/** An entry's path as segments. It is refused if it could lead out of the target on any system. */
export function entrySegments(name: string, archive: string): string[] {
  const segments = name.split("/").filter((segment) => segment !== "" && segment !== ".");
  // On Windows a colon names a drive or a stream, and `.. ` is the parent too.
  const windowsEscape = process.platform === "win32" && /:|(^|\/)[. ]{2,}(\/|$)/.test(name);
  if (/^$|^\/|^[A-Za-z]:|[\\\0]/.test(name) || segments.includes("..") || windowsEscape) {
    throw damagedArchive(
      archive,
      `the entry ${JSON.stringify(name)} would land outside the target`,
    );
  }
  if (segments.length > limits.nesting) {
    throw limitError(`${archive} has a path deeper than`, String(limits.nesting), fix);
  }
  return segments;
}
