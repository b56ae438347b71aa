import type { Usable } from '../core/disposable.js';

/** Where computations run. Share one between models through their `backend` option. */
export interface Backend extends Usable {
  readonly name: 'cpu' | 'webgpu';
  /** The WebGPU adapter's name. Absent on the CPU. */
  readonly adapter?: string;
  /** True for an adapter that emulates a GPU, such as SwiftShader. */
  readonly software: boolean;
  /** Destroys the device if `createBackend` opened it. A lent device is left alone. */
  dispose(): void;
}

export interface LentDevice {
  /** A GPUDevice, described loosely so that users need no WebGPU type declarations. */
  readonly device: { readonly queue: object; readonly limits: object };
  /** Go on on the CPU, with a warning, where the device fails or lacks range or memory. */
  readonly fallback?: boolean;
}

export type BackendName = 'auto' | 'webgpu' | 'cpu';
export type BackendOption = BackendName | Backend | LentDevice;
