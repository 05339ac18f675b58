import type { KubeObject } from "../base/data/object.js";
import type { ModuleReference } from "../render/types.js";
import type { ModuleContext } from "./context.js";
import type { InstanceInput } from "./instance-input.js";
import { renderModule } from "./render.js";

/** An instance's objects, without a cluster. Unless told not to, it checks the custom resources. */
export async function buildObjects(
  input: InstanceInput,
  { namespace, validate = true }: { namespace: string; validate?: boolean },
  context: ModuleContext,
): Promise<{ module: ModuleReference; objects: KubeObject[] }> {
  const { module } = input;
  const options = await input.options({ namespace, objectsOnly: true });
  const { render, origins } = await renderModule(module, options, context);
  const objects = render.sets.flatMap((set) => set.objects);
  if (validate) {
    const { requireValid } = await import("../validate/validate.js");
    await requireValid(objects, { module, origins }, context);
  }
  return { module: render.module, objects };
}
