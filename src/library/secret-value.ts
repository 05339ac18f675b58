/** What `secret()` returns. The field is private, so that printing the options does not show it. */
export class SecretValue {
  readonly #value: unknown;

  constructor(value: unknown) {
    this.#value = value;
  }

  static unwrap(marked: SecretValue): unknown {
    return marked.#value;
  }
}
