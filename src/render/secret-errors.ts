import { formatError, type Problem, ProblemList, UserError } from "../base/errors.js";
import { mask } from "../base/secrets.js";
import type { RenderContext } from "../engine/context.js";
import type { ValuesLayer } from "../engine/cue/layer.js";
import { secretTexts } from "../values/secrets.js";
import { withChangedSecrets } from "./secret-fields.js";

// A template may cut a secret, change its case or encode it before it fails. So the source is
// rendered once more with the secrets changed, and the words that change in its error are masked.

/** Without the quotes, brackets and punctuation around it. */
const word = /[^\s"'`()[\]{}<>,:;.](?:[^\s"]*[^\s"'`()[\]{}<>,:;.])?/g;

export async function concealError(
  error: UserError,
  {
    layers,
    again,
  }: { layers: readonly ValuesLayer[]; again(layers: ValuesLayer[]): Promise<unknown> },
  context: RenderContext,
): Promise<UserError> {
  if (context.scope.secrets.revealed || !layers.some(({ secret }) => secret)) return error;
  const changed = await withChangedSecrets(layers, context);
  const twin = await again(changed.layers).then(
    () => undefined,
    (other: unknown) => {
      if (!(other instanceof UserError) || context.signal.aborted) throw other;
      return other;
    },
  );
  const unchanged = new Set(twin && changed.known.mask(formatError(twin)).match(word));
  const failsAlike = twin !== undefined && placesOf(twin) === placesOf(error);
  const isPart = partTest(await secretTexts(layers, context));
  return maskWords(error, (text) => !unchanged.has(text) && (failsAlike || isPart(text)), context);
}

/** For where no second error tells: whether a word looks like a piece of a secret, in any case. */
export function partTest(secrets: readonly string[]): (word: string) => boolean {
  const all = secrets.join("\0").toLowerCase();
  return (text) => {
    const lower = text.toLowerCase();
    const stretches = [...lower.matchAll(/(?=(.{6}))/g)].map(([, it = ""]) => it);
    return [...stretches, ...(lower.match(/[a-z\d]{4,}/g) ?? [])].some((it) => all.includes(it));
  };
}

export function maskWords(
  error: UserError,
  isSecret: (word: string) => boolean,
  { scope: { secrets } }: RenderContext,
): UserError {
  if (secrets.revealed) return error;
  const masked = (text: string) =>
    secrets.mask(text).replace(word, (it) => (isSecret(it) ? mask : it));
  const conceal = ({ at, message, notes, fix }: Problem): Problem => {
    return { at, message: masked(message), notes: notes?.map(masked), fix };
  };
  const { code, message, at, notes, fix } = error;
  const problems = error.problems.map(conceal);
  return error instanceof ProblemList
    ? new ProblemList({ code, message, at, notes, fix, problems })
    : new UserError({ ...conceal(error), code, problems });
}

function placesOf(error: UserError): string {
  return [error, ...error.problems].map(({ at }) => `${at?.file}:${at?.line}`).join();
}
