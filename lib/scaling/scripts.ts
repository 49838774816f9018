import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Manifest } from '../formats/access';
import { RUNTIME_USER } from '../formats/programs';
import type { Mount, Named, PlainContainer } from '../synth/pod-spec';

const FILES = ['api.sh', 'raise-floor.sh', 'hand-over.sh'] as const;
const FOLDER = '/var/run/statefulkit/autoscaler';

export const SCRIPTS_MOUNT: Mount = { name: 'statefulkit-autoscaler', mountPath: FOLDER, readOnly: true };

let sources: Record<string, string> | undefined;

export function scriptsConfigMap(name: string): Manifest {
  sources ??= Object.fromEntries(FILES.map((file) => [file, readFileSync(join(__dirname, 'scripts', file), 'utf8')]));
  return { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name }, data: sources };
}

/** The scripts and the pod's credentials. Only a container that mounts this has the token. */
export function scriptsVolume(configMap: string): Named {
  const field = (path: string, fieldPath: string): object => ({ path, fieldRef: { apiVersion: 'v1', fieldPath } });
  const sources = [
    { configMap: { name: configMap } },
    { configMap: { name: 'kube-root-ca.crt', items: [{ key: 'ca.crt', path: 'ca.crt' }] } },
    { serviceAccountToken: { path: 'token', expirationSeconds: 3600 } },
    { downwardAPI: { items: [field('pod', 'metadata.name'), field('namespace', 'metadata.namespace')] } },
  ];
  return { name: SCRIPTS_MOUNT.name, projected: { sources } };
}

/** The inputs are set by `env`, so that a hook adds nothing to the environment of the app. */
export function scriptCommand(
  script: (typeof FILES)[number],
  inputs: { SET: string; PATIENCE: number; FIRST?: number; FLOOR?: number; LOCK?: string },
  { mayFail }: { mayFail?: boolean } = {},
): string[] {
  const env = Object.entries(inputs).map(([name, value]) => `STATEFULKIT_${name}=${value}`);
  return ['env', ...env, 'sh', ...(mayFail ? ['-c', 'sh "$0" || true'] : []), `${FOLDER}/${script}`];
}

/** It passes the `restricted` Pod Security level, and keeps a Guaranteed pod Guaranteed. */
export function scriptContainer(name: string, image: string, command: string[]): PlainContainer {
  const size = { cpu: '100m', memory: '32Mi' };
  return {
    name,
    image,
    imagePullPolicy: 'IfNotPresent',
    command,
    volumeMounts: [SCRIPTS_MOUNT],
    resources: { requests: size, limits: size },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: {
      runAsNonRoot: true,
      runAsUser: RUNTIME_USER,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
  };
}
