import type { V1ConfigMap, V1Job, V1Lease, V1Pod } from '@kubernetes/client-node';
import { type Journal, parseJournal } from '../../formats/journal';
import { Label } from '../../formats/names';
import { parsePlan, type Plan } from '../../formats/plan';
import { JOURNAL_KEY, lockOf, type Part, PLAN_KEY, RunnerAnnotation } from '../../formats/run';
import type { Kube } from '../../runtime/kube/kube';
import { Claims, ConfigMaps, Jobs, type KubeObject, Leases, type Live, Pods } from '../../runtime/kube/resources';
import { keepsVolumes } from '../../runtime/operations';
import { hasInventory } from '../start/inventory';

/** What a namespace holds of one run. Any part may be missing: a journal outlives the manifests. */
export interface Run {
  readonly name: string;
  readonly namespace: string;
  readonly plan: Plan;
  readonly journal?: Journal;
  readonly controls?: Readonly<Record<string, string>>;
  readonly reports: Readonly<Record<string, string>>;
  /** The newest, where a new image has made several. */
  readonly job?: Live<V1Job>;
  /** The runner's pods, oldest first. */
  readonly pods: Live<V1Pod>[];
  readonly lock?: V1Lease;
  /** Whether a migration that has succeeded still has its old volumes. Only `survey` finds out. */
  readonly hasOldVolumes?: boolean;
}

interface Objects {
  readonly maps: Live<V1ConfigMap>[];
  readonly jobs: Live<V1Job>[];
  readonly pods: Live<V1Pod>[];
  readonly leases: Live<V1Lease>[];
}

const OF_RUNS = { labels: Label.run };
const RUNNERS = { labels: `${Label.part}=runner` };

/** The runs of a namespace, oldest first. */
export async function survey(kube: Kube): Promise<Run[]> {
  // Jobs before journals, so that a Job's end is never seen with a journal from before it.
  const [jobs, pods, leases] = await Promise.all([
    kube.of(Jobs).list(RUNNERS),
    kube.of(Pods).list(RUNNERS),
    kube.of(Leases).list(),
  ]);
  const runs = runsIn(kube.namespace, { jobs, pods, leases, maps: await kube.of(ConfigMaps).list(OF_RUNS) });
  const claims = runs.some(hasMoved) ? await kube.of(Claims).list() : [];
  return runs.map((run) => ({ ...run, hasOldVolumes: hasMoved(run) && keepsVolumes(run.journal!, claims) }));
}

/** Whether the run has moved volumes, and nothing has moved them back. */
export function hasMoved({ journal }: Run): boolean {
  return journal?.phase === 'Succeeded' && Boolean(journal.migration?.moves.length);
}

/** Gives a function that reads one run from copies, which watches keep current until the client's signal aborts. */
export async function watchRun(kube: Kube, run: Run): Promise<() => Run | undefined> {
  let latest: Run[] | undefined;
  const forget = (): void => (latest = undefined);
  const own = `${Label.run}=${run.name}`;
  const [maps, jobs, pods, leases] = await Promise.all([
    kube.of(ConfigMaps).mirror({ labels: own }, forget),
    kube.of(Jobs).mirror({ labels: `${own},${RUNNERS.labels}` }, forget),
    kube.of(Pods).mirror({ labels: `${own},${RUNNERS.labels}` }, forget),
    kube.of(Leases).mirror({ name: lockOf(run.plan) }, forget),
  ]);
  return () => {
    latest ??= runsIn(kube.namespace, { maps: maps.items, jobs: jobs.items, pods: pods.items, leases: leases.items });
    return latest[0];
  };
}

/** What people call a run: its StatefulSet's name, or a job graph's own. */
export function subjectOf(plan: Plan): string {
  return plan.migration?.target.name ?? plan.name;
}

/** When the run last began, or was last asked to. */
export function timeOf({ journal, job }: Run): number {
  const times = [journal?.startedAt, job?.metadata.creationTimestamp];
  const newest = isJournalOf(journal, job) ? times[0] : (times[1] ?? times[0]);
  return new Date(newest ?? 0).getTime();
}

/** False where the journal is an earlier Job's. */
export function isJournalOf(journal: Journal | undefined, job: Live<V1Job> | undefined): boolean {
  return journal !== undefined && (job === undefined || journal.runnerUid === job.metadata.uid);
}

function runsIn(namespace: string, { maps, jobs, pods, leases }: Objects): Run[] {
  const runOf = (object: KubeObject): string => object.metadata?.labels?.[Label.run] ?? '';
  const runs = [...new Set(maps.map(runOf))].flatMap((name): Run[] => {
    const data = (part: Part): Record<string, string> | undefined => {
      const map = maps.find((each) => runOf(each) === name && each.metadata.labels?.[Label.part] === part);
      return map && (map.data ?? {});
    };
    const own = <T extends KubeObject>(objects: T[]): T[] =>
      objects.filter((object) => runOf(object) === name).sort((a, b) => createdAt(a) - createdAt(b));
    const [journalText, planText] = [data('journal')?.[JOURNAL_KEY], data('plan')?.[PLAN_KEY]];
    const journal = journalText === undefined ? undefined : parseJournal(name, journalText);
    const job = own(jobs).at(-1);
    // With no Job, a deployed plan is no run yet. What `start` made counts, so that `cleanup` finds it.
    const isAskedFor = job !== undefined || own(maps).some(hasInventory);
    const plan = journal?.plan ?? (isAskedFor && planText !== undefined ? parsePlan(name, planText) : undefined);
    if (!plan) return [];
    const lock = leases.find((lease) => lease.metadata.name === lockOf(plan));
    const parts = { controls: data('controls'), reports: data('reports') ?? {} };
    return [{ name, namespace, plan, journal, job, pods: own(pods), lock, ...parts }];
  });
  const order = ({ job }: Run): number => Number(job?.metadata.annotations?.[RunnerAnnotation.order] ?? 0);
  return runs.sort((a, b) => timeOf(a) - timeOf(b) || order(a) - order(b));
}

function createdAt(object: KubeObject): number {
  return new Date(object.metadata?.creationTimestamp ?? 0).getTime();
}
