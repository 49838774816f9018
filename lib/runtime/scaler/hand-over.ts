import type { V1StatefulSet } from '@kubernetes/client-node';
import { lockName } from '../../formats/names';
import type { Kube } from '../kube/kube';
import { Leases, type Live, StatefulSets } from '../kube/resources';
import { ignoring } from '../kube/transport';
import { backoffMs, sleep } from '../support/time';

const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';
const TRIES = 30;

type StatefulSet = Live<V1StatefulSet>;

/** Makes it safe to drop `replicas` from a running set's manifest, which would otherwise reset it to 1. */
export async function handOver(kube: Kube, name: string): Promise<void> {
  for (let attempt = 0; attempt < TRIES; attempt++) {
    if (await tryHandOver(kube, name).catch(ignoring(404, 409))) return;
    await sleep(backoffMs(attempt, 5, 3000), kube.signal);
  }
  throw new Error(`could not take over the replicas of ${name}, which keeps changing or is being replaced; try again`);
}

async function tryHandOver(kube: Kube, name: string): Promise<boolean> {
  const set = await kube.of(StatefulSets).get(name);
  // A migration deletes the set and creates it again, as it was before the deletion.
  if (!set) return !(await kube.of(Leases).get(lockName(name)))?.spec?.holderIdentity;
  if (set.metadata.deletionTimestamp) return false;
  await shareReplicas(kube, await forgetAppliedReplicas(kube, set));
  return true;
}

/** Client-side apply clears each field that it applied last time and no longer finds. */
async function forgetAppliedReplicas(kube: Kube, set: StatefulSet): Promise<StatefulSet> {
  const { name, resourceVersion } = set.metadata;
  const applied = JSON.parse(set.metadata.annotations?.[LAST_APPLIED] ?? '{}') as { spec?: { replicas?: number } };
  if (applied.spec?.replicas === undefined) return set;
  delete applied.spec.replicas;
  const annotations = { [LAST_APPLIED]: `${JSON.stringify(applied)}\n` };
  return kube.of(StatefulSets).patch(name, { metadata: { resourceVersion, annotations } });
}

/** Server-side apply clears a field that loses its last owner, so this becomes a second one. */
async function shareReplicas(kube: Kube, { metadata: { name, resourceVersion }, spec }: StatefulSet): Promise<void> {
  await kube.send({
    method: 'PATCH',
    path: kube.of(StatefulSets).path(`${name}/scale`, { fieldManager: 'statefulkit-handover' }),
    contentType: 'application/apply-patch+yaml',
    body: {
      apiVersion: 'autoscaling/v1',
      kind: 'Scale',
      metadata: { name, resourceVersion },
      spec: { replicas: spec?.replicas },
    },
  });
}
