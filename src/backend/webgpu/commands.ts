import type { Pipeline, Program } from './programs.js';

/** Each dispatch has this many words of the parameter buffer: WebGPU's alignment of uniforms. */
const PARAMETER_WORDS = 64;
/** The most commands in one submission. */
export const COMMAND_LIMIT = 1024;
export const PARAMETER_BYTES = 4 * PARAMETER_WORDS;

export interface Dispatch {
  readonly program: Program;
  /** The shader's `Parameters`: its whole numbers, then its floats. */
  readonly integers: readonly number[];
  readonly floats?: readonly number[];
  /** Bindings 1 and up. */
  readonly buffers: readonly GPUBuffer[];
  readonly groups: readonly [x: number, y?: number];
  /** The multiply-adds of a matrix product that would take about as long. */
  readonly work: number;
}

/** A copy or a clearing of buffers. */
export type Transfer = (encoder: GPUCommandEncoder) => void;
export type Command = Transfer | { readonly dispatch: Dispatch; readonly pipeline: Pipeline };

/** Submits commands whose pipelines are compiled. `parameters` has `PARAMETER_BYTES` for each. */
export function submitCommands(
  device: GPUDevice,
  commands: readonly Command[],
  parameters: GPUBuffer,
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
    const { integers, floats = [], buffers, groups } = command.dispatch;
    const { pipeline, layout } = command.pipeline.compiled;
    words.set(integers, used);
    asFloats.set(floats, used + integers.length);
    const entries = [
      { buffer: parameters, offset: 4 * used, size: PARAMETER_BYTES },
      ...buffers.map((buffer) => ({ buffer })),
    ].map((resource, binding) => ({ binding, resource }));
    used += PARAMETER_WORDS;
    pass ??= encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout, entries }));
    pass.dispatchWorkgroups(groups[0], groups[1] ?? 1);
  }
  pass?.end();
  if (used > 0) device.queue.writeBuffer(parameters, 0, words.subarray(0, used));
  device.queue.submit([encoder.finish()]);
}
