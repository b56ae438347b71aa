import { messageOf } from '../../core/errors.js';
import type { FaultLog } from './faults.js';

/** GPUShaderStage.COMPUTE, which is not a global in Node. */
const COMPUTE = 0x4;

export interface Program {
  /** It tells this program from every other. */
  readonly name: string;
  readonly source: () => string;
}

/**
 * WGSL from some parts, and constants for them. Those are written into the text, because WebKit
 * has refused a pipeline constant that the shader does not use.
 */
export function program(
  name: string,
  constants: Record<string, number | boolean | string>,
  parts: () => string[],
): Program {
  const declare = ([key, value]: [string, number | boolean | string]): string =>
    typeof value === 'string'
      ? ''
      : `const ${key} = ${value}${typeof value === 'number' ? 'u' : ''};`;
  return {
    name: [name, ...Object.values(constants)].join(' '),
    source: () => [...Object.entries(constants).map(declare), ...parts()].join('\n'),
  };
}

/** The parameters take a dynamic offset, so that dispatches on the same buffers share a bind group. */
function layoutOf(code: string): GPUBindGroupLayoutEntry[] {
  const declarations = code.matchAll(/@binding\((\d+)\) var<(uniform|storage, \w+)>/g);
  return Array.from(declarations, ([, binding, space]) => ({
    binding: Number(binding),
    visibility: COMPUTE,
    buffer:
      space === 'uniform'
        ? { type: 'uniform', hasDynamicOffset: true }
        : { type: space.endsWith('read') ? 'read-only-storage' : 'storage' },
  }));
}

/** A program that compiles in the background, so that neither the host nor the device stalls. */
export class Pipeline {
  readonly layout: GPUBindGroupLayout;
  /** Present until compiling ends. It never rejects. */
  compiling?: Promise<void>;
  private result?: GPUComputePipeline;
  private problem?: string;

  constructor(device: GPUDevice, { name, source }: Program) {
    const [label, code] = [`kpca ${name}`, source()];
    const module = device.createShaderModule({ label, code });
    this.layout = device.createBindGroupLayout({ label, entries: layoutOf(code) });
    const layout = device.createPipelineLayout({ label, bindGroupLayouts: [this.layout] });
    this.compiling = device
      .createComputePipelineAsync({ label, layout, compute: { module } })
      .then((pipeline) => void (this.result = pipeline))
      .catch((error) => void (this.problem = `${label} did not compile: ${messageOf(error)}`))
      .finally(() => (this.compiling = undefined));
  }

  get compiled(): GPUComputePipeline {
    if (this.result) return this.result;
    throw new Error(this.problem);
  }
}

const cache = new WeakMap<GPUDevice, Map<string, Pipeline>>();

/** Each program is compiled once for a device. */
export function pipelineFor(device: GPUDevice, program: Program, faults: FaultLog): Pipeline {
  const pipelines = cache.get(device) ?? new Map<string, Pipeline>();
  cache.set(device, pipelines);
  const pipeline = pipelines.get(program.name) ?? faults.guard(() => new Pipeline(device, program));
  pipelines.set(program.name, pipeline);
  return pipeline;
}
