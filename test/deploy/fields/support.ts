import { deployment } from "../../support/bed/manifests.js";

/** A plain POST, as Helm 3 and `kubectl create` send it. */
export async function createAs(bed, object, manager) {
  const path = await bed.pathOf({ ...object, metadata: {} });
  return bed.api.post(`${path}?fieldManager=${manager}`, object);
}

/** A merge patch in a manager's name. */
export async function patchAs(bed, object, manager, body, subresource = "") {
  return bed.api.patch(`${await bed.pathOf(object)}${subresource}?fieldManager=${manager}`, body);
}

/** Leaves the object as a restored backup does, with no record of its managers. */
export function forgetManagers(bed, object) {
  return bed.patch(object, { metadata: { managedFields: [{}] } });
}

export const read = (bed, { apiVersion, kind, metadata }) =>
  bed.get(apiVersion, kind, metadata.name);

/** The Deployment `web`, with more fields in its spec, its container and its Pod. */
export function web(ns, { container = {}, pod = {}, ...spec } = {}) {
  const object = deployment(ns, "web", spec);
  Object.assign(object.spec.template.spec.containers[0], container);
  Object.assign(object.spec.template.spec, pod);
  return object;
}

export const withTag = (object, tag) => {
  const copy = structuredClone(object);
  copy.spec.template.spec.containers[0].image = `example.com/app:${tag}`;
  return copy;
};
