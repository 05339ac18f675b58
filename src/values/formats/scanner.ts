import { type Place, UserError } from "../../base/errors.js";

/** The message must not quote the text, which may be a secret. */
export function syntaxError(at: Place, message: string, fix?: string): UserError {
  return new UserError({ code: "VALUES_SYNTAX", at, message, fix });
}

/** Walks through a text and knows the line that it is on. */
export class Scanner {
  private offset = 0;
  private line = 1;

  constructor(
    private readonly text: string,
    private readonly file: string,
  ) {}

  get done(): boolean {
    return this.offset >= this.text.length;
  }

  get place(): Place {
    return { file: this.file, line: this.line };
  }

  /** Consumes what a sticky pattern matches here. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.offset;
    const match = pattern.exec(this.text);
    if (!match) return undefined;
    this.offset += match[0].length;
    for (let at = match[0].indexOf("\n"); at >= 0; at = match[0].indexOf("\n", at + 1)) this.line++;
    return match;
  }

  /**
   * Consumes and joins matches for as long as there are any. A repeated group in one pattern
   * would overflow the stack on a long text.
   */
  takeAll(pattern: RegExp): string {
    let taken = "";
    for (let match = this.take(pattern); match?.[0]; match = this.take(pattern)) taken += match[0];
    return taken;
  }
}
