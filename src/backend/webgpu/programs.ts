import center from '../../../shaders/center.wgsl';
import gram from '../../../shaders/gram.wgsl';
import identity from '../../../shaders/identity.wgsl';
import jacobiApply from '../../../shaders/jacobi-apply.wgsl';
import jacobiMeasure from '../../../shaders/jacobi-measure.wgsl';
import jacobiPairs from '../../../shaders/jacobi-pairs.wgsl';
import jacobiRotate from '../../../shaders/jacobi-rotate.wgsl';
import orthonormalize from '../../../shaders/orthonormalize.wgsl';
import pairwise from '../../../shaders/pairwise.wgsl';
import thin from '../../../shaders/thin.wgsl';
import tiled from '../../../shaders/tiled.wgsl';

const SOURCES = {
  tiled: [pairwise, gram, tiled],
  thin: [pairwise, gram, thin],
  orthonormalize: [orthonormalize],
  center: [center],
  identity: [identity],
  rotate: [jacobiPairs, jacobiRotate],
  apply: [jacobiPairs, jacobiApply],
  measure: [jacobiMeasure],
};

export interface Program {
  readonly shader: keyof typeof SOURCES;
  /** Values for the shader's `override` declarations. */
  readonly constants?: Record<string, number>;
}

const cache = new WeakMap<GPUDevice, Map<string, GPUComputePipeline>>();

export function pipelineFor(device: GPUDevice, program: Program): GPUComputePipeline {
  const { shader, constants = {} } = program;
  const label = `kpca ${shader} ${Object.values(constants).join()}`;
  const pipelines = cache.get(device) ?? new Map<string, GPUComputePipeline>();
  cache.set(device, pipelines);
  let pipeline = pipelines.get(label);
  if (!pipeline) {
    const module = device.createShaderModule({ label, code: SOURCES[shader].join('\n') });
    pipeline = device.createComputePipeline({
      label,
      layout: 'auto',
      compute: { module, constants },
    });
    pipelines.set(label, pipeline);
  }
  return pipeline;
}
