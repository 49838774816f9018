import { ApiObject } from 'cdk8s';
import type { IScalable, Workload } from 'cdk8s-plus-27';
import type { Construct } from 'constructs';
import type { Manifest } from '../formats/access';
import { Label, Stage } from '../formats/names';
import { AUTOSCALED_LABEL } from '../formats/scaling-names';
import { emit } from '../synth/emit';
import type { PodTemplate } from '../synth/pod-spec';
import { Problems } from '../synth/problems';

/** The largest count that a label or the API server takes. */
const MOST_REPLICAS = 999_999_999;

/** The parts of a rendered StatefulSet that autoscalers read. */
export interface RenderedSet {
  readonly metadata: { readonly labels?: Record<string, string> };
  readonly spec: {
    readonly replicas?: number;
    readonly ordinals?: { readonly start?: number };
    readonly persistentVolumeClaimRetentionPolicy?: { readonly whenScaled?: string };
    readonly template: PodTemplate;
  };
}

interface Bounds {
  readonly minReplicas: number;
  readonly maxReplicas: number;
}

/** A StatefulSet, as the one autoscaler that is in charge of it sees it. */
export class ScaledSet {
  readonly name: string;
  readonly namespace?: string;
  readonly object: ApiObject;
  /** The count that the app asks for, which its manifest no longer carries. */
  readonly declared?: number;

  private readonly target: Workload & IScalable;

  constructor(
    readonly scaler: Construct,
    target: Workload,
  ) {
    this.target = target as Workload & IScalable;
    const refusal = (message: string): Error => new Error(`${scaler.node.path}: ${message}`);
    if (target?.kind !== 'StatefulSet' || !this.target.markHasAutoscaler) {
      throw refusal(`target is ${target?.kind ?? 'no workload'}; give a StatefulApp or a cdk8s-plus StatefulSet`);
    }
    if (this.target.hasAutoscaler) {
      throw refusal(`${target.node.path} has an autoscaler already; remove one of the two`);
    }
    this.name = target.name;
    this.namespace = target.metadata.namespace;
    this.object = ApiObject.of(target);
    this.declared = this.target.toScalingTarget().replicas;
  }

  /** Checks the bounds. A set that never shrinks keeps at least the replicas that it declared. */
  bounds(given: Partial<Bounds>, shrinks: boolean, problems: Problems): Bounds {
    const { minReplicas = this.declared || 1, maxReplicas = NaN } = given;
    const isCount = (count: number, least: number): boolean =>
      Number.isInteger(count) && count >= least && count <= MOST_REPLICAS;
    const least = isCount(minReplicas, 1) ? minReplicas : 1;
    problems.addUnless(least === minReplicas, `minReplicas is ${minReplicas}; give a whole number, 1 or more`);
    const needed = Math.max(least, this.declared ?? 1);
    problems.addUnless(
      isCount(maxReplicas, needed),
      `maxReplicas is ${given.maxReplicas}; give a whole number from ${needed} to ${MOST_REPLICAS}` +
        (needed === this.declared ? `, as ${this.target.node.path} has replicas: ${needed}` : ''),
    );
    return { minReplicas: shrinks ? least : needed, maxReplicas };
  }

  /** Takes `replicas` out of the manifest. `check` sees the set as it is rendered, with every patch and sidecar. */
  takeCharge(check: (set: RenderedSet, problems: Problems) => void): void {
    const { target, scaler } = this;
    target.markHasAutoscaler();
    // A cdk8s-plus HorizontalPodAutoscaler calls this without asking whether there is another.
    target.markHasAutoscaler = (): never => {
      throw new Error(`${scaler.node.path}: ${target.node.path} is given a second autoscaler; remove one of the two`);
    };
    target.metadata.addLabel(Label.stage, Stage.workload);
    target.metadata.addLabel(AUTOSCALED_LABEL, 'true');

    const validate = (): string[] => {
      const problems = new Problems(scaler);
      const set = this.object.toJson() as RenderedSet;
      problems.addUnless(
        set.spec.replicas === undefined,
        `a patch sets replicas to ${set.spec.replicas}, which each deploy would restore; give minReplicas instead`,
      );
      problems.addUnless(
        set.spec.persistentVolumeClaimRetentionPolicy?.whenScaled !== 'Delete',
        `${target.node.path} deletes its claims whenScaled, so one mistaken scale-in would destroy data; retain them`,
      );
      check(set, problems);
      return problems.list();
    };
    scaler.node.addValidation({ validate });
  }

  /** Emits manifests of different kinds in the set's namespace, each under the id `<prefix><kind>`. */
  emit(prefix: string, manifests: readonly Manifest[], labels?: Record<string, string>): ApiObject[] {
    return manifests.map((manifest) => {
      const metadata = { ...manifest.metadata, namespace: this.namespace, labels };
      return emit(this.scaler, `${prefix}${manifest.kind}`, { ...manifest, metadata });
    });
  }
}
