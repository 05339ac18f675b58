import type { RenderContext } from "../engine/context.js";
import type { Rendered } from "./pipeline.js";
import { findSecretFields } from "./secret-fields.js";
import type { SecretField } from "./types.js";

/**
 * The fields that hold a random value that is new in this render, or something computed from one.
 * If they cannot be traced, every field counts.
 */
export async function freshRandomFields(
  { render, external, again }: Rendered,
  context: RenderContext,
): Promise<SecretField[]> {
  if (!external?.fresh.length) return [];
  const input = { layers: [], again: () => again({ external, alter: "fresh" }) };
  return (await findSecretFields(render, input, { ...context, emit() {} })).secretFields ?? [];
}
