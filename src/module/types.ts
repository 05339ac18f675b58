import type { VerifyOptions } from "../oci/signing/cosign.js";

/** Where a source is: a path, `file://PATH` or `oci://HOST/REPO`. */
export interface SourceLocation {
  url: string;
  /** A tag; `latest` by default. Text such as `^1.2` or `1.x` that is no tag is read as a range. */
  version?: string;
  /** Chooses the highest version that fits. */
  range?: string;
  /** Alone, it chooses the module. Beside a version or a range, the module must have it. */
  digest?: string;
  /** A digest that the caller checks itself. If the registry is down, its cached module is used. */
  expected?: string;
  /** `expected` comes from a lock file, so its cached copy is used without asking the registry. */
  locked?: boolean;
  /** `user:password` or a bearer token, in place of Docker's logins. */
  creds?: string;
  /** A repository's login also goes to the server that its index names for the archive. */
  passCredentials?: boolean;
  /** The entry of Helm's repositories.yaml that the user named. Several may have one address. */
  savedAs?: string;
  verify?: VerifyOptions;
}

/** A module's files on disk. */
export interface ModuleFolder {
  /** Absolute. */
  dir: string;
  /** What to call `dir` in messages. */
  label: string;
  /** `oci://host/repo`, or a local path as it was typed. */
  repository: string;
  version: string;
  digest: string;
  annotations?: Record<string, string>;
}

/** A module's readiness rule for a kind, or for a whole group when `kind` is absent. */
export interface HealthCheck {
  name: string;
  group: string;
  kind?: string;
  /** The check, in need of no other file. `docs/formats.md` gives its two forms. */
  source: string;
}
