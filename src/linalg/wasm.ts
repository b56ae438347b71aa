import base64 from 'virtual:wasm-kernels';
import { BackendError, messageOf } from '../core/errors.js';

type Routine = (...parameters: number[]) => number;

/** The exports of assembly/index.ts, where each is described. */
export interface Kernels {
  readonly memory: WebAssembly.Memory;
  readonly decay: Routine;
  readonly products: Routine;
  readonly diagonalize: Routine;
  readonly formBasis: Routine;
  readonly reflect: Routine;
  readonly tridiagonalize: Routine;
  readonly orthonormalize: Routine;
  readonly symmetricProduct: Routine;
  readonly rotateRows: Routine;
  readonly solveLower: Routine;
  readonly solveUpper: Routine;
}

let compiled: WebAssembly.Module | undefined;

export function instantiateKernels(): Kernels {
  try {
    compiled ??= new WebAssembly.Module(Uint8Array.from(atob(base64), (c) => c.charCodeAt(0)));
    return new WebAssembly.Instance(compiled).exports as unknown as Kernels;
  } catch (cause) {
    throw new BackendError(
      `WebAssembly with SIMD did not start (${messageOf(cause)}). Use a current runtime and, under a content security policy, allow 'wasm-unsafe-eval'.`,
      { cause },
    );
  }
}
