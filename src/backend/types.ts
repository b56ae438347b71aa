import type { Usable } from '../core/disposable.js';

/** Where computations run. Share one between models through their `backend` option. */
export interface Backend extends Usable {
  /** 'cpu' computes in double precision, and 'webgpu' in single. */
  readonly name: 'cpu' | 'webgpu';
  /** The WebGPU adapter's name. Absent on the CPU. */
  readonly adapter?: string;
  /** True for an adapter that emulates a GPU, such as SwiftShader. */
  readonly software: boolean;
  /** Destroys the device if `createBackend` opened it. A lent device is left alone. */
  dispose(): void;
}

/** A device of your own for the library to compute on. It is never destroyed. */
export interface LentDevice {
  /** A GPUDevice, described loosely so that users need no WebGPU type declarations. */
  readonly device: { readonly queue: object; readonly limits: object };
  /** Go on on the CPU, with a warning, where the device fails or lacks range or memory. */
  readonly fallback?: boolean;
}

/** 'auto' takes a hardware GPU for the jobs that it measures to be faster there, else the CPU. */
export type BackendName = 'auto' | 'webgpu' | 'cpu';
/** Where a model computes: a name, what `createBackend` gave, or `{ device }`. */
export type BackendOption = BackendName | Backend | LentDevice;

/** The options of `createBackend`. */
export interface BackendSettings {
  /**
   * The most threads that the CPU may use. The results do not depend on it.
   * Default: one for each core, up to 8, for jobs that are big enough to gain.
   */
  threads?: number;
}
