import type { V1Pod } from '@kubernetes/client-node';
import { DEFAULT_CONTROLS, parseControls } from '../../formats/controls';
import type { Journal, StepRecord } from '../../formats/journal';
import { RunnerAnnotation } from '../../formats/run';
import { failureOf } from '../../runtime/kube/jobs';
import { whyUnscheduled } from '../../runtime/kube/pods';
import { describeGoal } from '../display/changes';
import { oneLine } from '../display/words';
import type { Session } from '../session';
import { hasEnded, phaseOf, presentJournal, type ShownPhase } from './phase';
import { type ReplicaStatus, replicasOf } from './replicas';
import { type Run, subjectOf } from './survey';

export type StepState = StepRecord['state'] | 'pending' | 'skipped';

/** What `status -o json` prints. */
export interface Status {
  readonly name: string;
  readonly namespace: string;
  readonly run: string;
  readonly goal: string;
  readonly phase: ShownPhase;
  readonly hold: boolean;
  readonly rateLimitKiB?: number;
  readonly startedAt?: string;
  readonly finishedAt?: string;
  readonly steps: { readonly name: string; readonly state: StepState }[];
  readonly replicas: ReplicaStatus[];
  readonly cause?: string;
  readonly notes: string[];
  readonly next: { readonly command: string; readonly effect: string }[];
}

export function statusOf(session: Session, run: Run): Status {
  const journal = presentJournal(run);
  const phase = phaseOf(run);
  const { controls, faults } = run.controls ? parseControls(run.controls) : { controls: DEFAULT_CONTROLS, faults: [] };
  const live = hasEnded(phase) ? [] : [...faults.map((fault) => `In the controls, ${fault}`), ...runnerTrouble(run)];
  const cause = causeOf(run, journal, phase);
  return {
    name: subjectOf(run.plan),
    namespace: run.namespace,
    run: run.name,
    goal: describeGoal(run.plan, journal?.migration),
    phase,
    hold: controls.held,
    rateLimitKiB: controls.rateLimitKiB,
    startedAt: journal?.startedAt,
    finishedAt: hasEnded(phase) ? journal?.finishedAt : undefined,
    steps: run.plan.steps.map(({ name }) => ({ name, state: stateOfStep(journal, name) })),
    replicas: replicasOf(journal, run.reports),
    cause: cause && oneLine(cause),
    notes: [...(journal?.notes ?? []), ...live].map(oneLine),
    next: nextCommands(run, phase).map(([words, effect]) => ({
      command: session.command(words, run.namespace),
      effect,
    })),
  };
}

/** The steps that are being done or undone. */
export function activeSteps({ steps, phase }: Status): string[] {
  return steps.flatMap(({ name, state }) => {
    if (state === 'undoing') return `undo ${name}`;
    // A step that was cut off is recorded as running until its undo begins.
    return state === 'running' && phase !== 'RollingBack' ? name : [];
  });
}

/** With nothing to move, the runner still passes through each step, and nobody should read that as a cutover. */
function stateOfStep(journal: Journal | undefined, name: string): StepState {
  const isIdle = journal?.plan.migration && journal.steps.preflight?.state === 'done' && !journal.migration;
  return isIdle && name !== 'preflight' ? 'skipped' : (journal?.steps[name]?.state ?? 'pending');
}

function causeOf({ job, pods }: Run, journal: Journal | undefined, phase: ShownPhase): string | undefined {
  if (phase === 'Failed') {
    if (!job) return 'it never began, and has no Job';
    return job.metadata.annotations?.[RunnerAnnotation.message] ?? lastWords(pods.at(-1)) ?? failureOf(job);
  }
  const failures = [journal?.failure, phase === 'Stuck' ? journal?.stuck : undefined];
  const causes = failures.flatMap((each) => (each ? [each.step, each.message].filter(Boolean).join(': ') : []));
  if (phase === 'Abandoned') causes.push('its runner is gone');
  return causes.join('; then ') || undefined;
}

/** Why the runner is not at work. */
function runnerTrouble({ job, pods, journal }: Run): string[] {
  const pod = pods.at(-1);
  const { [RunnerAnnotation.phase]: phase, [RunnerAnnotation.message]: message } = job?.metadata.annotations ?? {};
  if (phase === 'Waiting' && message) return [`The runner waits: ${message}`];
  if (!job || pod?.status?.phase === 'Running' || journal?.phase === 'Stuck') return [];
  const waiting = pod?.status?.containerStatuses?.[0]?.state?.waiting;
  const trouble = waiting?.message ?? whyUnscheduled(pod) ?? lastWords(pod);
  if (trouble) return [`The runner cannot run: ${trouble}`];
  const isLate = !pod && Date.now() - new Date(job.metadata.creationTimestamp ?? 0).getTime() > 30_000;
  return isLate ? [`The runner has no pod; "kubectl describe job ${job.metadata.name}" says why`] : [];
}

function lastWords(pod: V1Pod | undefined): string | undefined {
  return pod?.status?.phase === 'Failed' ? pod.status.containerStatuses?.[0]?.state?.terminated?.message : undefined;
}

function nextCommands(run: Run, phase: ShownPhase): [words: string, effect: string][] {
  const name = subjectOf(run.plan);
  switch (phase) {
    case 'Held':
      return [[`migrate ${name}`, 'cut over now']];
    case 'Paused':
      return [[`resume ${name}`, 'go on']];
    case 'Stuck':
      return [[`resume ${name}`, 'try again, once the cause is removed']];
    case 'Abandoned':
      return [[`abort ${name}`, 'put everything back']];
    case 'Failed':
    case 'RolledBack':
      return run.job ? [[`retry ${name}`, 'run it again']] : [];
    case 'Succeeded':
      if (!run.hasOldVolumes) return [];
      return [
        [`cleanup ${name}`, 'delete the old volumes'],
        [`rollback ${name}`, 'go back to them'],
      ];
    default:
      return [];
  }
}
