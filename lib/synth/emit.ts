import { ApiObject, JsonPatch } from 'cdk8s';
import type { Construct } from 'constructs';
import type { Manifest } from '../formats/access';

const CLUSTER_SCOPED = /^(ClusterRole|(Validating|Mutating)AdmissionPolicy)(Binding)?$/;

/** Adds a manifest to the chart as it is: a plain ApiObject, unlike a typed one, drops no field. */
export function emit(scope: Construct, id: string, manifest: Manifest): ApiObject {
  const object = new ApiObject(scope, id, manifest);
  // The chart gives its namespace to every object, even to those that can have none.
  if (CLUSTER_SCOPED.test(manifest.kind) && object.metadata.namespace !== undefined) {
    object.addJsonPatch(JsonPatch.remove('/metadata/namespace'));
  }
  return object;
}

/** Emits manifests of different kinds, each under the id `<prefix><kind>`. */
export function emitAll(scope: Construct, prefix: string, manifests: readonly Manifest[]): ApiObject[] {
  return manifests.map((manifest) => emit(scope, `${prefix}${manifest.kind}`, manifest));
}
