import type { ApiObject } from 'cdk8s';
import { allow, identity, type Manifest } from '../formats/access';
import { joinName, Label, lockName, shortHash, Stage } from '../formats/names';
import { HAND_OVER } from '../formats/scaling-names';
import { runFirst } from '../synth/ordering';
import type { PodSpec } from '../synth/pod-spec';
import type { ScaledSet } from './scaled-set';

export const FIRST_STAGE: Record<string, string> = { [Label.stage]: Stage.migrate };

/** A Job's pod cannot change, so its name follows its content. */
export function job(prefix: readonly string[], pod: PodSpec, rerunOn?: unknown): Manifest {
  const name = `${joinName(prefix, 54)}-${shortHash(JSON.stringify([pod, rerunOn]))}`;
  const template = { spec: { ...pod, restartPolicy: 'Never', enableServiceLinks: false } };
  return { apiVersion: 'batch/v1', kind: 'Job', metadata: { name }, spec: { template } };
}

export function handOverAccount(set: ScaledSet): string {
  return joinName([set.name, 'handover']);
}

/**
 * A deploy resets a running set to one replica when `replicas` leaves its manifest. This Job goes first and takes the
 * field from the deploy tool.
 */
export function addHandOver(set: ScaledSet, pod: PodSpec, prerequisites: readonly ApiObject[] = []): void {
  const serviceAccountName = handOverAccount(set);
  const rules = [
    // The status subresource would do for the annotation, but a namespace's admin may not grant that.
    allow(['get', 'patch'], 'statefulsets.apps', [set.name]),
    allow(['patch'], 'statefulsets/scale.apps', [set.name]),
    allow(['get'], 'leases.coordination.k8s.io', [lockName(set.name)]),
  ];
  const manifest = job([set.name, 'handover'], { ...pod, serviceAccountName }, set.declared);
  const labels = { ...FIRST_STAGE, [Label.part]: HAND_OVER };
  const [handOver, ...access] = set.emit('HandOver', [manifest, ...identity(serviceAccountName, rules)], labels);
  runFirst(handOver, [...access, ...prerequisites], [set.object]);
}
