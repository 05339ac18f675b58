import type { Secrets } from "../base/secrets.js";

// What tells a secret from a setting, where nobody has marked it: its name, and its shape.

const secretName = /(pass(word|wd|phrase)|token|secret|(api|access|private|secret)[-_.]?key)$/i;
/** As in `existingSecret`, `imagePullSecret` and `secretKeys.password`. */
const referenceName =
  /^existing.*secret$|(pull|tls|cert|certificates?|credentials|envvars|password)[-_]?secret$/i;
const referenceParent = /^existing.*secret$|secret(key)?ref$|^secretkeys$/i;
const kubeName = /^[a-z\d]([a-z\d._-]*[a-z\d])?$/i;

const settingWords = new Set(
  `user username login account email host hostname server address addr domain endpoint port
  database db dbname schema name namespace override region zone bucket path dir image repository
  registry tag version mode type level class driver protocol scheme provider`.split(/\s+/),
);

/** Everybody knows these, and they stand in images, names and settings too. */
const commonWords = new Set(
  `admin administrator root user guest test demo example default password secret token changeme
  none null true false yes no on off auto enabled disabled
  postgres postgresql mysql mariadb redis mongo mongodb
  rabbitmq kafka minio elastic grafana keycloak`.split(/\s+/),
);

const publicShapes = [
  /^\d{1,5}$/,
  // A plain word, a host, an IP address, and a version.
  /^([A-Z]?[a-z]{1,12}|[A-Z]{1,8})$/,
  /^([a-z\d-]+\.)+[a-z]{2,12}(:\d+)?$|^[a-z\d.-]+:\d{2,5}$|^v?\d+(\.\d+)+(\/\d+)?$/,
  /^[\w.+-]+@([a-z\d-]+\.)+(com|org|net|io|dev|local|[a-z]{2})$/,
  // A path or a URL with no login, no query, and nothing in it that could be a token.
  /^([a-z:+]+:\/\/[\w.-]+(:\d+)?)?(\/([a-z._-]{0,20}|v?\d{1,3}))*$/,
  /^(ssh-(rsa|ed25519)|ecdsa-sha2-\w+) /,
  /^(\s*-----BEGIN (CERTIFICATE|[A-Z ]*PUBLIC KEY)-----[^-]*-----END [A-Z ]+-----)+\s*$/,
];

export function isSecretName(name: string): boolean {
  return secretName.test(name);
}

export function isUrlWithLogin(text: string): boolean {
  return /^[a-z+]+:\/\/[^\s/:@]*:[^\s/@${}]{4,}@/i.test(text);
}

/** Whether the value at these keys names a Secret, or a key in one. */
export function isReference(names: readonly string[], text: string): boolean {
  const [parent = "", name = ""] = ["", ...names].slice(-2);
  return kubeName.test(text) && (referenceName.test(name) || referenceParent.test(parent));
}

/** Such as `user`, `dbHost` and `SMTP_PORT`. A URL under such a name may still hold a login. */
export function isSetting(name: string, text: string): boolean {
  const last = (name.split(/[-_.]|(?<=[a-z\d])(?=[A-Z])/).at(-1) ?? "").toLowerCase();
  const fits = settingWords.has(last) || settingWords.has(last.replace(/e?s$/, ""));
  return fits && !/:\/\/|:.*@|[=\n]/.test(text);
}

export function isCommonWord(text: string): boolean {
  return commonWords.has(text.toLowerCase()) || text.trim() === "";
}

/** Whether the text could be met anywhere, so that finding it proves nothing. */
export function looksPublic(text: string): boolean {
  const isPublic = (it: string) => publicShapes.some((shape) => shape.test(it));
  const isCertificateInBase64 =
    text.startsWith("LS0tLS1CRUdJTi") && isPublic(Buffer.from(text, "base64").toString());
  return text.length < 6 || isCommonWord(text) || isPublic(text) || isCertificateInBase64;
}

/** What to search objects for. Of a key or a file, only the lines that look random. */
export function unmistakableParts(text: string): string[] {
  const lines = text.trim().split(/\s*\n\s*/);
  const parts = lines.length > 1 ? lines.filter((line) => /^[\w+/=]{32,}$/.test(line)) : lines;
  return parts.filter((part) => !looksPublic(part));
}

/** Tells the run of a secret that nobody has marked. */
export function addInferred(text: string, secrets: Secrets): void {
  secrets.add(text);
  for (const part of unmistakableParts(text)) {
    for (const form of [part, part.toUpperCase(), part.toLowerCase()]) {
      secrets.add(form);
      secrets.unmistakable.add(form);
    }
  }
}

/** No objects tell whether a variable such as `DB_SECRET` names a Secret, so its text must. */
export function isSecretVariable(name: string, text: string): boolean {
  const mayBeName = /secret$/i.test(name) && /^[a-z\d]+([.-][a-z\d]+)+$/.test(text);
  return isSecretName(name) && !mayBeName && !isReference([name], text) && !looksPublic(text);
}
