import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import type { Chart } from 'cdk8s';
import { Runtime, Vault, type VaultProps, VaultSetup } from 'statefulkit';
import { freePort } from '../../support/free-port';
import { clusterSetting, eventually, type Namespace, RUNTIME_IMAGE } from '../support';

/** A real Vault with a private CA that belongs to one test, so that the test may seal it and leaves no lease behind. */
export class VaultServerProcess {
  static async start(ns: Namespace) {
    const folder = ns.newFolder();
    const host = clusterSetting('SITE_IP');
    const listen = `${host}:${await freePort(host)}`;
    const flags = [
      '-dev-tls',
      `-dev-tls-cert-dir=${folder}`,
      `-dev-listen-address=${listen}`,
      '-dev-tls-san=vault.test',
    ];
    const child = spawn('vault', ['server', ...flags, '-dev-root-token-id=root', '-dev-no-store-token']);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    await once(child, 'spawn');
    const started = () => /Unseal Key: ([\w+/=]+)/.exec(output)?.[1] ?? (child.exitCode === null ? false : '');
    const unsealKey = await eventually(started, { intervalMs: 200 });
    if (!unsealKey) throw new Error(`Vault did not start:\n${output}`);
    return new VaultServerProcess(
      ns,
      child,
      `https://${listen}`,
      readFileSync(`${folder}/vault-ca.pem`, 'utf8'),
      unsealKey,
    );
  }

  private constructor(
    private readonly ns: Namespace,
    private readonly child: ChildProcess,
    readonly address: string,
    readonly ca: string,
    private readonly unsealKey: string,
  ) {}

  call(method: string, path: string, body?: object, token = 'root'): Promise<{ status: number; body: any }> {
    return new Promise((resolve, reject) => {
      const options = { method, ca: this.ca, agent: false, headers: { 'X-Vault-Token': token } };
      request(`${this.address}/v1/${encodeURI(path)}`, options, (response) =>
        text(response).then(
          (json) => resolve({ status: response.statusCode!, body: JSON.parse(json || '{}') }),
          reject,
        ),
      )
        .on('error', reject)
        .end(body && JSON.stringify(body));
    });
  }

  async read(path: string) {
    return (await this.expectSuccess('GET', path)).data;
  }

  write(path: string, body: object = {}) {
    return this.expectSuccess('POST', path, body);
  }

  /** Writes a KV version 2 secret under `secret/`. A new mount refuses writes for a moment. */
  put(path: string, data: object) {
    return eventually(() => this.write(`secret/data/${path}`, { data }));
  }

  seal() {
    return this.write('sys/seal');
  }

  unseal() {
    return this.write('sys/unseal', { key: this.unsealKey });
  }

  /** Without a reviewer, Vault shows the API server each client's own token. */
  async enableAuth(mount: string, { reviewer = true } = {}) {
    await this.write(`sys/auth/${mount}`, { type: 'kubernetes' });
    await this.write(`auth/${mount}/config`, {
      kubernetes_host: `https://${clusterSetting('SITE_IP')}:6443`,
      kubernetes_ca_cert: clusterCa(),
      token_reviewer_jwt: reviewer ? await this.ns.kubectl(['create', 'token', 'reviewer']) : undefined,
      disable_local_ca_jwt: true,
    });
  }

  /** Logs in as a pod of this service account would. */
  async logIn(mount: string, role: string, account: string, audience = 'vault') {
    const jwt = await this.ns.kubectl(['create', 'token', account, '--audience', audience]);
    return this.call('POST', `auth/${mount}/login`, { role, jwt }, '');
  }

  /** The constructs that every test's chart has. */
  declare(chart: Chart, props: Partial<VaultProps> = {}) {
    const runtime = new Runtime(chart, 'runtime', { image: RUNTIME_IMAGE });
    const vault = new Vault(chart, 'vault', {
      address: this.address,
      caSecretName: 'vault-ca',
      authMount: AUTH_MOUNT,
      ...props,
    });
    const setup = new VaultSetup(chart, 'setup', { vault, runtime, tokenSecretName: 'vault-token' });
    return { runtime, vault, setup };
  }

  stop() {
    this.child.kill('SIGKILL');
  }

  private async expectSuccess(method: string, path: string, body?: object) {
    const answer = await this.call(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${answer.status} ${JSON.stringify(answer.body)}`);
    return answer.body;
  }
}

export const AUTH_MOUNT = 'clusters/test';

export function clusterCa() {
  return readFileSync(`${clusterSetting('STATE')}/pki/ca.crt`, 'utf8');
}

export function secretOf(name: string, stringData: Record<string, string>) {
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData };
}

export function accountWith(ns: Namespace, name: string, clusterRole: string) {
  const apiGroup = 'rbac.authorization.k8s.io';
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } },
    {
      apiVersion: `${apiGroup}/v1`,
      kind: 'ClusterRoleBinding',
      metadata: { name: `${ns.name}-${name}` },
      roleRef: { apiGroup, kind: 'ClusterRole', name: clusterRole },
      subjects: [{ kind: 'ServiceAccount', name, namespace: ns.name }],
    },
  ];
}

/** Runs `body` with a Vault whose CA and root token are in the Secrets `vault-ca` and `vault-token`. */
export async function withVault(ns: Namespace, body: (server: VaultServerProcess) => Promise<unknown>) {
  const server = await VaultServerProcess.start(ns);
  try {
    await ns.apply([
      ...accountWith(ns, 'reviewer', 'system:auth-delegator'),
      secretOf('vault-ca', { 'ca.crt': server.ca }),
      secretOf('vault-token', { token: 'root\n' }),
    ]);
    await server.enableAuth(AUTH_MOUNT);
    await body(server);
  } finally {
    server.stop();
  }
}
