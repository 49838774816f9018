import { Kube } from '../../../lib/runtime/kube/kube';
import { handOver } from '../../../lib/runtime/scaler/hand-over';
import { routeOf } from '../../fake/api/route';
import { oneWay, ruled, synth, withoutEachVerb } from './fixtures';
import { allows, type Handler, runScript } from './script-sandbox';

jest.setTimeout(120_000);

const KEY = 'kubectl.kubernetes.io/last-applied-configuration';

function statefulSet(applied?: object) {
  const annotations = applied ? { [KEY]: `${JSON.stringify(applied)}\n`, z: '' } : {};
  const metadata = { name: 'db', resourceVersion: '10', annotations };
  const set = { metadata, spec: { replicas: 3 }, status: { replicas: 2 } };
  const scales: object[] = [];
  const handler: Handler = ({ verb, subresource, body }) => {
    if (verb === 'get') return [200, set];
    if (body.metadata.resourceVersion !== set.metadata.resourceVersion) return [409, {}];
    if (subresource === 'scale') scales.push(body.spec);
    else Object.assign(annotations, body.metadata.annotations);
    set.metadata.resourceVersion += '0';
    return [200, set];
  };
  return { set, scales, handler, applied: () => JSON.parse(annotations[KEY]!) };
}

/** Answers for a set that is missing at the first look, under this lock. */
function missingAtFirst(handler: Handler, lock: object): Handler {
  let looks = 0;
  return (request) => {
    if (request.plural === 'leases') return [200, { metadata: { name: 'db-migration-lock' }, spec: lock }];
    return looks++ === 0 ? [404, {}] : handler(request);
  };
}

const runProgram: typeof runScript = (manifests, pod, handler) => {
  const request = async (given) => {
    const route = routeOf(given);
    const isAllowed = allows(manifests, pod, route);
    const [status, body] = isAllowed ? await handler({ ...route, body: given.body }) : [403, { message: 'forbidden' }];
    return { status, body: structuredClone(body) };
  };
  return handOver(new Kube({ request, watch: jest.fn() }, 'shop'), 'db').then(
    () => ({ code: 0, output: '' }),
    ({ message }) => ({ code: 1, output: message }),
  );
};

describe.each([
  ["OneWayAutoscaler's script", synth(oneWay()), runScript, 'could not take over'],
  ["RuleAutoscaler's program", synth(ruled()), runProgram, 'forbidden'],
])('%s', (_, { all, find }, run, refusal) => {
  const pod = find('Job', 'db-handover').spec.template.spec;

  test('takes replicas out of what kubectl last applied, and nothing else, however long that is', async () => {
    const metadata = { annotations: { note: '{"replicas":7,"a":"\\ ü $x `y` %s &"}' }, labels: { replicas: '8' } };
    const rest = { selector: {}, template: { text: 'x'.repeat(200_000) } };
    const db = statefulSet({ metadata, spec: { replicas: 2, ...rest } });
    expect((await run(all, pod, db.handler)).code).toBe(0);
    expect(db.applied()).toEqual({ metadata, spec: rest });
    expect(db.scales).toEqual([{ replicas: 3 }]);
  });

  test('never writes back a count that has changed meanwhile', async () => {
    const db = statefulSet();
    await run(all, pod, (request) => {
      if (request.verb === 'patch' && db.set.spec.replicas === 3) {
        db.set.spec.replicas = 5;
        db.set.metadata.resourceVersion = '11';
      }
      return db.handler(request);
    });
    expect(db.scales).toEqual([{ replicas: 5 }]);
  });

  test('succeeds on a new cluster', async () => {
    expect((await run(all, pod, () => [404, {}])).code).toBe(0);
  });

  test.each([
    ['waits for a missing set while a migration holds the lock', { holderIdentity: 'move/' }, [{ replicas: 3 }]],
    ['takes a missing set for a new one when the lock is free', { leaseDurationSeconds: 20 }, []],
  ])('%s', async (_, lock, scales) => {
    const db = statefulSet();
    expect((await run(all, pod, missingAtFirst(db.handler, lock))).code).toBe(0);
    expect(db.scales).toEqual(scales);
  });

  test('leaves a set that is being deleted for its successor', async () => {
    const [old, next] = [statefulSet(), statefulSet()];
    Object.assign(old.set.metadata, { deletionTimestamp: '2026-01-01T00:00:00Z' });
    let looks = 0;
    await run(all, pod, (request) => ((looks += Number(request.verb === 'get')) === 1 ? old : next).handler(request));
    expect([old.scales, next.scales]).toEqual([[], [{ replicas: 3 }]]);
  });

  test.each(withoutEachVerb(all, /handover/))('fails without %s', async (right, weaker) => {
    const { handler } = statefulSet({ spec: { replicas: 3, selector: {} } });
    const onNewCluster: Handler = () => [404, {}];
    const { code, output } = await run(weaker, pod, right === 'get leases' ? onNewCluster : handler, { patience: 1 });
    expect([code, output]).toEqual([1, expect.stringContaining(refusal)]);
  });
});
