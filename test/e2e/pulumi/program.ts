// A small app whose storage, migration and autoscaler follow the stack's configuration.
import * as pulumi from '@pulumi/pulumi';
import { Duration, Size } from 'cdk8s';
import { Cpu, EnvValue } from 'cdk8s-plus-27';
import { OneWayAutoscaler, Runtime, StatefulApp, StorageMigration } from 'statefulkit';
import { StatefulChart } from 'statefulkit/pulumi';

const config = new pulumi.Config();

new StatefulChart('shop', {
  namespace: config.require('namespace'),
  inputs: { version: config.get('version') ?? '1' },
  migrationTimeout: Duration.seconds(config.getNumber('timeout') ?? 600),
  define: (chart, { version }) => {
    const storageClass = config.require('storageClass');
    const target = new StatefulApp(chart, 'db', {
      replicas: config.getBoolean('autoscaled') ? undefined : config.getNumber('replicas'),
      containers: [
        {
          image: 'busybox',
          command: ['sh', '-c', 'trap exit TERM; sleep 100000 & wait'],
          envVariables: { VERSION: EnvValue.fromValue(version) },
          resources: { cpu: { request: Cpu.millis(100), limit: Cpu.millis(1000) } },
        },
      ],
      storage: [
        {
          name: 'data',
          mountPath: '/data',
          size: Size.mebibytes(64),
          storageClass,
          shared: config.getBoolean('shared'),
        },
      ],
    });
    if (config.getBoolean('autoscaled')) new OneWayAutoscaler(chart, 'scaler', { target, maxReplicas: 3 });
    if (!config.getBoolean('migrated')) return;
    new StorageMigration(chart, 'move', {
      target,
      runtime: new Runtime(chart, 'runtime', { image: config.require('image') }),
      hold: config.getBoolean('hold'),
      healthHold: Duration.seconds(2),
      checkInterval: Duration.seconds(1),
    });
  },
});
