import { OneWayAutoscaler, RuleAutoscaler, Runtime } from 'statefulkit';
import { RUNTIME_IMAGE } from '../support';
import { NEVER } from './support';

/** Each adds an autoscaler that never takes a step, and whose minimum of 1 would not hide a reset. */
export const IDLE_SCALERS = {
  OneWayAutoscaler: (chart, target) => new OneWayAutoscaler(chart, 's', { target, maxReplicas: 4, metrics: NEVER }),
  RuleAutoscaler: (chart, target) => {
    const runtime = new Runtime(chart, 'runtime', { image: RUNTIME_IMAGE });
    new RuleAutoscaler(chart, 's', { target, maxReplicas: 4, rules: ['cpu-request_greater_9000_scale'], runtime });
  },
};
