import type { ChalkInstance, ColorName } from "chalk";
import type { Notice } from "../../base/context.js";
import { formatProblem } from "../../base/errors.js";
import { Secrets } from "../../base/secrets.js";
import { safeText } from "./safe-text.js";

export interface Output {
  write(text: string): unknown;
  isTTY?: boolean;
  columns?: number;
}

/** Writes log lines to stderr. Everything it is given passes through `safeText`. */
export interface Logger {
  /** Whether `status` draws anything. */
  readonly interactive: boolean;
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
  notice(notice: Notice): void;
  /** The one exception: a line meant for a program, which the caller has escaped. */
  bare(line: string): void;
  /** An event with its messages masked. The lines made from it are logged as they are. */
  masked<T>(event: T): T;
  /** A logger whose lines start with further scopes, such as `i:app`. */
  scope(...scopes: string[]): Logger;
  /** On a terminal, keeps this scope's `lines` below the log until replaced; `[]` clears them. */
  status(lines: readonly string[]): void;
}

const levelColors = { INF: "green", WRN: "yellow", ERR: "red" } as const;
const mostStatusLines = 12;

export function createLogger(
  stderr: Output,
  style: { pretty: boolean; colors?: ChalkInstance; secrets: Secrets },
): Logger {
  const { colors, secrets } = style;
  const paint = (color: ColorName, text: string) => colors?.[color](text) ?? text;
  const statuses = new Map<string, readonly string[]>();
  let drawn = 0;

  const write = (record: string) => {
    const width = (stderr.columns || 80) - 1;
    const below = [...statuses.values()].flat().slice(0, mostStatusLines);
    const erase = drawn > 0 ? `\x1b[${drawn}A\x1b[J` : "";
    const rows = below.map((line) => `${paint("gray", line.slice(0, width))}\n`);
    drawn = rows.length;
    stderr.write(erase + record + rows.join(""));
  };

  const scoped = (scopes: readonly string[]): Logger => {
    const prefix = safeText(scopes.map((scope) => `${scope} > `).join(""));
    const log = (level: keyof typeof levelColors) => (message: string) => {
      const head = style.pretty
        ? `${paint("gray", clockTime(new Date()))} ${paint(levelColors[level], level)} `
        : "";
      const shown = level === "INF" ? message : secrets.mask(message);
      const label = !style.pretty && level === "WRN" ? "warning: " : "";
      write(`${head}${prefix && paint("cyan", prefix)}${label}${safeText(shown)}\n`);
    };
    return {
      interactive: stderr.isTTY === true,
      info: log("INF"),
      warn: log("WRN"),
      error: log("ERR"),
      notice: (notice) =>
        log(notice.level === "warning" ? "WRN" : "INF")(secrets.mask(formatProblem(notice))),
      bare: (line) => write(`${line}\n`),
      masked: (event) => secrets.maskMessages(event),
      scope: (...more) => scoped([...scopes, ...more]),
      status(lines) {
        if (!stderr.isTTY) return;
        const rows = lines.map(
          (line) => prefix + safeText(secrets.mask(line)).replace(/\s*\n\s*|\t/g, " "),
        );
        statuses.set(prefix, rows);
        write("");
      },
    };
  };
  return scoped([]);
}

/** `3:04PM` */
function clockTime(now: Date): string {
  const minutes = String(now.getMinutes()).padStart(2, "0");
  return `${now.getHours() % 12 || 12}:${minutes}${now.getHours() < 12 ? "AM" : "PM"}`;
}
