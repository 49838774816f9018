import { Command } from 'commander';
import { AUTOSCALED_LABEL } from '../../formats/scaling-names';
import type { KubeObject } from '../../runtime/kube/resources';
import { handOver } from '../../runtime/scaler/hand-over';
import type { KubeDocument } from '../files/documents';
import { type DeclaredRun, declaredRuns, readManifests, waitsFor } from '../files/manifests';
import { clearAttempt } from '../runs/again';
import { readRun, seeThrough } from '../runs/follow';
import { hasEnded, phaseOf } from '../runs/phase';
import { type Run, subjectOf, survey } from '../runs/survey';
import { Reported, type Session } from '../session';
import { outputOption } from '../values';
import { manifestsPath, type Open, type PathFlags, withExamples, withManifestsPath } from './command';

interface Flags extends PathFlags {
  readonly serverSide?: true;
  readonly forceConflicts?: true;
  readonly fieldManager?: string;
}

export function applyCommand(open: Open): Command {
  const command = withManifestsPath(new Command('apply'))
    .summary('deploy synthesized manifests, and follow their migrations')
    .description(
      'Deploy synthesized manifests with kubectl: the migrations first, and their StatefulSets once they have ' +
        'succeeded or are held. Interrupting this does not stop a migration.',
    )
    .option('--server-side', 'use server-side apply')
    .option('--force-conflicts', 'with --server-side, take over fields from other managers')
    .option('--field-manager <name>', "the manager of the applied fields (default: kubectl's)")
    .addOption(outputOption())
    .action((path: string | undefined, flags: Flags) => apply(open(command), manifestsPath(path, flags), flags));
  return withExamples(command, 'apply dist', 'apply dist --server-side --context production');
}

async function apply(session: Session, path: string, flags: Flags): Promise<void> {
  const documents = await readManifests(session.host, path);
  const objects: KubeObject[] = documents.map(({ value }) => value);
  const runs = declaredRuns(objects);
  const [migrations, graphs] = [runs.filter(({ plan }) => plan.migration), runs.filter(({ plan }) => !plan.migration)];
  const isLater = ({ value }: KubeDocument): boolean => waitsFor(migrations, value) || isJobOf(graphs, value);
  const later = documents.filter(isLater);

  for (const declared of migrations) await renewIfOvertaken(session, declared, migrations);
  await kubectlApply(
    session,
    documents.filter((document) => !isLater(document)),
    flags,
  );
  try {
    await seeAllThrough(session, migrations);
    // The autoscaler's own Job does the same, but may be left over from a deploy that has since been reverted.
    for (const { metadata } of objects.filter(isAutoscaled)) {
      await handOver(session.kube(metadata?.namespace), metadata?.name ?? '');
    }
  } catch (error) {
    if (later.length > 0) session.screen.warn(`Not applied: ${later.map(({ value }) => nameOf(value)).join(', ')}`);
    throw error;
  }
  await kubectlApply(session, later, flags);
  await seeAllThrough(session, graphs);
}

async function seeAllThrough(session: Session, runs: readonly DeclaredRun[]): Promise<void> {
  const held: DeclaredRun[] = [];
  for (const declared of runs) {
    const { run, namespace, plan } = declared;
    const blocker = held.find((other) => other.namespace === namespace && subjectOf(other.plan) === subjectOf(plan));
    if (blocker)
      throw new Error(`${plan.name} waits for ${blocker.plan.name}, which is held; apply again after its cutover`);
    session.say('');
    if ((await seeThrough(session, await readRun(session, { name: run, namespace }))) === 'Held') held.push(declared);
  }
  if (runs.length > 0) session.say('');
}

/**
 * kubectl deletes no old Job. So when the code goes back to storage that it had before, that storage's Job is found
 * complete, although another run has changed the volumes since.
 */
async function renewIfOvertaken(session: Session, declared: DeclaredRun, all: readonly DeclaredRun[]): Promise<void> {
  if (!declared.plan.migration?.declaredTemplates) return;
  const kube = session.kube(declared.namespace);
  const ofSet = (await survey(kube)).filter(({ plan }) => subjectOf(plan) === subjectOf(declared.plan));
  const own = ofSet.find(({ name }) => name === declared.run);
  const isNewer = (other: Run): boolean => !all.some(({ run }) => run === other.name) && askedAt(other) > askedAt(own!);
  if (own?.job && hasEnded(phaseOf(own)) && ofSet.some(isNewer)) await clearAttempt(kube, own);
}

function askedAt({ job, journal }: Run): number {
  return new Date(job?.metadata.creationTimestamp ?? journal?.startedAt ?? 0).getTime();
}

async function kubectlApply(session: Session, documents: readonly KubeDocument[], flags: Flags): Promise<void> {
  if (documents.length === 0) return;
  const options = {
    kubeconfig: session.flags.kubeconfig,
    // Named outright, as the current context may change while a migration runs.
    context: session.cluster.context,
    namespace: session.flags.namespace,
    'server-side': flags.serverSide,
    'force-conflicts': flags.forceConflicts,
    'field-manager': flags.fieldManager,
  };
  const args = Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`));
  const input = documents.map(({ text }) => `---\n${text}\n`).join('');
  const output = session.structured ? 'stderr' : 'stdout';
  if (!(await session.host.kubectl(['apply', '--filename=-', ...args], input, output))) throw new Reported();
}

function isAutoscaled({ kind, metadata }: KubeObject): boolean {
  return kind === 'StatefulSet' && metadata?.labels?.[AUTOSCALED_LABEL] === 'true';
}

function isJobOf(runs: readonly DeclaredRun[], { kind, metadata }: KubeObject): boolean {
  return kind === 'Job' && runs.some(({ job }) => job === metadata?.name);
}

function nameOf({ kind, metadata }: KubeObject): string {
  return `${kind?.toLowerCase()}/${metadata?.name}`;
}
