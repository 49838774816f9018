import type { V1PersistentVolumeClaim } from '@kubernetes/client-node';
import type { Move, Pair } from '../../../formats/journal';
import { Refusal } from '../../executor/run';
import { Claims, Events, Nodes, Pods, Volumes } from '../../kube/resources';
import { ignoring } from '../../kube/transport';
import { troubleOf, warningOf } from '../diagnosis';
import type { Migration } from '../migration';
import { anchorName, anchorPod } from '../movers/anchor';
import { fitsNode, type Placement, reaches, zoneOfNode } from '../survey/placement';
import { claimFor, isBound } from './claims';
import { parkedMetadata } from './parking';
import { retain } from './reclaim';

/** What a claim that is not to start empty has in its spec besides. */
type SourceOf = (pair: Pair) => V1PersistentVolumeClaim['spec'];

/** Makes the new volumes of these moves, empty or from a source, where the app can run. They are retained. */
export async function provision(migration: Migration, moves: readonly Move[], sourceOf?: SourceOf): Promise<void> {
  const { view, names, run } = migration;
  const lacking = moves.filter(({ pairs }) => pairs.some((pair) => !pair.new.volume));
  await migration.eachPair(lacking, async (m, move, pair) => {
    const claim = claimFor(pair.new, parkedMetadata(m, move, pair, 'new'));
    await m.kube
      .of(Claims)
      .create({ ...claim, spec: { ...claim.spec, ...sourceOf?.(pair) } })
      .catch(ignoring(409));
  });
  await anchored(migration, lacking);

  const volumeOf = (move: Move, pair: Pair): string | undefined =>
    view.claims.get(names.parkedClaim(move, pair, 'new'))?.spec?.volumeName;
  const remote = await checkPlaces(migration, lacking, volumeOf);
  // Until a volume is in the journal, its claim alone decides its fate.
  await retain(
    migration,
    lacking.flatMap((move) => move.pairs.map((pair) => volumeOf(move, pair))),
  );
  for (const move of lacking) {
    move.remote ||= remote.has(move);
    for (const pair of move.pairs) pair.new.volume = volumeOf(move, pair);
  }
  if (lacking.length > 0) await run.save();
}

/** Waits for the claims to be bound. Most classes wait for a pod, so each move has one that asks for its claims. */
async function anchored(migration: Migration, moves: readonly Move[]): Promise<void> {
  const { kube, view, names, journal } = migration;
  const unbound = (move: Move): string[] =>
    move.pairs.map((pair) => names.parkedClaim(move, pair, 'new')).filter((name) => !isBound(view.claims.get(name)));
  const pending = async (): Promise<Move[]> => {
    const waiting = moves.filter((move) => unbound(move).length > 0);
    const adrift = waiting.filter((move) => !view.ownPods.get(anchorName(journal, move)));
    await migration.each(adrift, async (m, move) =>
      m.kube
        .of(Pods)
        .create(await anchorPod(m, move))
        .catch(ignoring(409)),
    );
    if (names.sideBySide && waiting.length > 0) await refuseMissingClass(migration, unbound(waiting[0]));
    return waiting;
  };
  await migration.waitFor(pending, async (move) => {
    const [claim] = unbound(move);
    const cause =
      (await warningOf(kube, view.claims.get(claim))) ??
      (await troubleOf(kube, view.ownPods.get(anchorName(journal, move))));
    const fix = move.remote ? ' and its driver' : ", and if the app's node cannot reach that, set networkCopy";
    return `no volume was made for the claim ${claim} (${cause}); check its class${fix}`;
  });
  await migration.each(moves, (m, move) =>
    m.kube.of(Pods).delete(anchorName(journal, move), { gracePeriodSeconds: 0 }),
  );
}

/** With no rights outside the namespace, only the claim's Events tell of this. */
async function refuseMissingClass({ kube, view }: Migration, claims: string[]): Promise<void> {
  const uids = claims.map((name) => view.claims.get(name)?.metadata.uid);
  const events = await kube.of(Events).list({ fields: 'involvedObject.kind=PersistentVolumeClaim,type=Warning' });
  const missing = events.find(
    ({ involvedObject, message }) =>
      uids.includes(involvedObject.uid) && /storageclass.* not found/.test(message ?? ''),
  );
  if (missing) throw new Refusal(`${missing.message}; name a class that kubectl get storageclass lists`);
}

/** Refuses volumes that the app could not run on. Resolves with the moves that no one node can copy. */
async function checkPlaces(
  migration: Migration,
  moves: readonly Move[],
  volumeOf: (move: Move, pair: Pair) => string | undefined,
): Promise<Set<Move>> {
  const remote = new Set<Move>();
  if (migration.names.sideBySide || moves.length === 0) return remote;
  const nodes = await migration.kube.of(Nodes).list();
  await migration.each(moves, async ({ kube, state }, move) => {
    const reaching = async (volumes: readonly (string | undefined)[]): Promise<typeof nodes> => {
      const found = await Promise.all(volumes.map((name) => kube.of(Volumes).get(name!)));
      return nodes.filter((node) => found.every((volume) => volume && reaches(node, volume)));
    };
    const far = await reaching(move.pairs.map((pair) => volumeOf(move, pair)));
    const homes = (await reaching(move.fixed ?? [])).filter(
      (node) =>
        far.includes(node) &&
        fitsNode(state.placement as Placement, node) &&
        (!move.zones || zoneOfNode(node) === move.zones.new),
    );
    if (homes.length === 0) {
      const where = move.zones ? `in ${move.zones.new}` : 'that the app may use';
      throw new Refusal(
        `no node ${where} reaches all the volumes of ${move.name}; use a class with volumeBindingMode WaitForFirstConsumer`,
      );
    }
    const near = await reaching(move.pairs.map((pair) => pair.old.volume));
    const current = migration.nodeOf(move);
    if (!near.some((node) => far.includes(node) && (current ?? node.metadata.name) === node.metadata.name))
      remote.add(move);
  });
  return remote;
}
