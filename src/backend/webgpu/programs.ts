import accumulate from '../../../shaders/accumulate.wgsl';
import center from '../../../shaders/center.wgsl';
import compensated from '../../../shaders/compensated.wgsl';
import fused from '../../../shaders/fused.wgsl';
import gram from '../../../shaders/gram.wgsl';
import identity from '../../../shaders/identity.wgsl';
import jacobiApply from '../../../shaders/jacobi-apply.wgsl';
import jacobiDiagonal from '../../../shaders/jacobi-diagonal.wgsl';
import jacobiMeasure from '../../../shaders/jacobi-measure.wgsl';
import jacobiOverlap from '../../../shaders/jacobi-overlap.wgsl';
import jacobiPairs from '../../../shaders/jacobi-pairs.wgsl';
import jacobiRotate from '../../../shaders/jacobi-rotate.wgsl';
import jacobiSmall from '../../../shaders/jacobi-small.wgsl';
import jacobiStrips from '../../../shaders/jacobi-strips.wgsl';
import jacobiTile from '../../../shaders/jacobi-tile.wgsl';
import narrow from '../../../shaders/narrow.wgsl';
import orthonormalize from '../../../shaders/orthonormalize.wgsl';
import pairwise from '../../../shaders/pairwise.wgsl';
import roundRobin from '../../../shaders/round-robin.wgsl';
import thin from '../../../shaders/thin.wgsl';
import tile from '../../../shaders/tile.wgsl';
import tiled from '../../../shaders/tiled.wgsl';
import { messageOf } from '../../core/errors.js';
import type { FaultLog } from './faults.js';

const SOURCES = {
  tiled: [pairwise, gram, tile, tiled],
  narrow: [pairwise, gram, narrow],
  thin: [pairwise, gram, thin],
  fused: [gram, tile, compensated, fused],
  accumulate: [compensated, accumulate],
  orthonormalize: [orthonormalize],
  center: [center],
  identity: [identity],
  small: [roundRobin, jacobiTile, jacobiSmall],
  rotate: [roundRobin, jacobiPairs, jacobiTile, jacobiDiagonal, jacobiRotate],
  overlap: [roundRobin, jacobiPairs, jacobiTile, jacobiDiagonal, jacobiStrips, jacobiOverlap],
  apply: [roundRobin, jacobiPairs, jacobiStrips, jacobiApply],
  measure: [jacobiMeasure],
};

export interface Program {
  readonly shader: keyof typeof SOURCES;
  /** Values for the shader's `override` declarations. */
  readonly constants?: Record<string, number>;
}

interface Compiled {
  readonly pipeline: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
}

/** A program that compiles in the background, so that neither the host nor the device stalls. */
export class Pipeline {
  /** Present until compiling ends. It never rejects. */
  compiling?: Promise<void>;
  private result?: Compiled;
  private problem?: string;

  constructor(device: GPUDevice, label: string, { shader, constants }: Program) {
    const module = device.createShaderModule({ label, code: SOURCES[shader].join('\n') });
    this.compiling = device
      .createComputePipelineAsync({ label, layout: 'auto', compute: { module, constants } })
      .then((pipeline) => void (this.result = { pipeline, layout: pipeline.getBindGroupLayout(0) }))
      .catch((error) => void (this.problem = `${label} did not compile: ${messageOf(error)}`))
      .finally(() => (this.compiling = undefined));
  }

  get compiled(): Compiled {
    if (this.result) return this.result;
    throw new Error(this.problem);
  }
}

const cache = new WeakMap<GPUDevice, Map<string, Pipeline>>();

/** Each program is compiled once for a device. */
export function pipelineFor(device: GPUDevice, program: Program, faults: FaultLog): Pipeline {
  const label = `kpca ${program.shader} ${Object.values(program.constants ?? {}).join()}`;
  const pipelines = cache.get(device) ?? new Map<string, Pipeline>();
  cache.set(device, pipelines);
  const pipeline = pipelines.get(label) ?? faults.guard(() => new Pipeline(device, label, program));
  pipelines.set(label, pipeline);
  return pipeline;
}
