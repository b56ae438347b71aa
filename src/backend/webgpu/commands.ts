import type { Pipeline, Program } from './programs.js';

/** Each dispatch has this many words of the parameter buffer: WebGPU's alignment of uniforms. */
const PARAMETER_WORDS = 64;
/** The most commands in one submission. */
export const COMMAND_LIMIT = 1024;
/** For each pipeline. A loop of dispatches goes round fewer sets of buffers than this. */
const REMEMBERED_GROUPS = 8;
export const PARAMETER_BYTES = 4 * PARAMETER_WORDS;

export interface Dispatch {
  readonly program: Program;
  /** The shader's `Parameters`: its whole numbers, then its floats. */
  readonly integers: readonly number[];
  readonly floats?: readonly number[];
  /** Bindings 1 and up. */
  readonly bindings: readonly GPUBufferBinding[];
  /** Workgroups in x, y and z. */
  readonly groups: readonly number[];
  /** The multiply-adds of a matrix product that would take about as long. */
  readonly work: number;
}

/** A copy or a clearing of buffers. */
export type Transfer = (encoder: GPUCommandEncoder) => void;
export type Command = Transfer | { readonly dispatch: Dispatch; readonly pipeline: Pipeline };

export type BindGroups = (pipeline: Pipeline, bindings: Dispatch['bindings']) => GPUBindGroup;

/** A bind group for each pipeline and set of bindings, made when it is first needed. */
export function bindGroups(device: GPUDevice, parameters: GPUBuffer): BindGroups {
  const last = new Map<Pipeline, { bindings: Dispatch['bindings']; group: GPUBindGroup }[]>();
  const isSame = (a: GPUBufferBinding, b: GPUBufferBinding): boolean =>
    a.buffer === b.buffer && a.offset === b.offset && a.size === b.size;
  return (pipeline, bindings) => {
    const known = last.get(pipeline) ?? [];
    const found = known.find((each) => each.bindings.every((own, i) => isSame(own, bindings[i])));
    if (found) return found.group;
    const resources = [{ buffer: parameters, size: PARAMETER_BYTES }, ...bindings];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    const group = device.createBindGroup({ layout: pipeline.layout, entries });
    last.set(pipeline, [{ bindings, group }, ...known.slice(0, REMEMBERED_GROUPS)]);
    return group;
  };
}

/** Submits commands whose pipelines are compiled. `parameters` has `PARAMETER_BYTES` for each. */
export function submitCommands(
  device: GPUDevice,
  commands: readonly Command[],
  { parameters, groupFor }: { parameters: GPUBuffer; groupFor: BindGroups },
): void {
  const encoder = device.createCommandEncoder({ label: 'kpca' });
  const words = new Uint32Array(PARAMETER_WORDS * commands.length);
  const asFloats = new Float32Array(words.buffer);
  let pass: GPUComputePassEncoder | undefined;
  let used = 0;
  for (const command of commands) {
    if (typeof command === 'function') {
      pass?.end();
      pass = undefined;
      command(encoder);
      continue;
    }
    const { integers, floats = [], bindings, groups } = command.dispatch;
    words.set(integers, used);
    asFloats.set(floats, used + integers.length);
    pass ??= encoder.beginComputePass();
    pass.setPipeline(command.pipeline.compiled);
    pass.setBindGroup(0, groupFor(command.pipeline, bindings), [4 * used]);
    pass.dispatchWorkgroups(groups[0], groups[1] ?? 1, groups[2] ?? 1);
    used += PARAMETER_WORDS;
  }
  pass?.end();
  if (used > 0) device.queue.writeBuffer(parameters, 0, words.subarray(0, used));
  device.queue.submit([encoder.finish()]);
}
