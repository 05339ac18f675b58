import { errorCode, errorMessage, UserError } from "../errors.js";

const causes = new Map<string | undefined, { reason: string; fix: string }>([
  ["ENOENT", { reason: "no such file or directory", fix: "check the path" }],
  ["EACCES", { reason: "permission denied", fix: "check its permissions" }],
  ["EPERM", { reason: "operation not permitted", fix: "check its permissions" }],
  ["EISDIR", { reason: "it is a directory", fix: "name a file" }],
  ["ENOTDIR", { reason: "part of the path is not a directory", fix: "check the path" }],
  ["EEXIST", { reason: "it already exists", fix: "choose another path" }],
  ["ELOOP", { reason: "its symbolic links form a loop", fix: "repair the links" }],
  ["ENAMETOOLONG", { reason: "the name is too long", fix: "use a shorter path" }],
  ["ENOSPC", { reason: "no space left on the device", fix: "free some space and run again" }],
  ["EDQUOT", { reason: "the disk quota is used up", fix: "free some space and run again" }],
  ["EFBIG", { reason: "the file is too large", fix: "lift the limit on file size" }],
  ["EBUSY", { reason: "it is in use or a mount point", fix: "choose another path" }],
  ["EXDEV", { reason: "part of it is on another file system", fix: "choose another path" }],
  ["EROFS", { reason: "the file system is read-only", fix: "choose a writable place" }],
]);

/** Whether the file system refused for a reason that the user can fix. */
export function isFileError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && "syscall" in error && causes.has(errorCode(error));
}

/** Words a failed file operation, as in `cannot read prod.yaml: permission denied`. */
export function fileError(verb: string, path: string, cause: unknown): UserError {
  if (cause instanceof UserError) return cause;
  const known = causes.get(errorCode(cause));
  const message = `cannot ${verb} ${path}: ${known?.reason ?? errorMessage(cause)}`;
  return new UserError({ code: "FILE", message, fix: known?.fix, cause });
}
