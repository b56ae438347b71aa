import { checkChoice, checkCount, invalidOption, knownFields } from '../core/checks.js';
import { Resource } from '../core/disposable.js';
import { BackendError, DisposedError } from '../core/errors.js';
import { MOST_THREADS } from '../linalg/threads.js';
import { cpuEngine } from './cpu/engine.js';
import type { AdapterSpeed } from './decision.js';
import type { Engine } from './engine.js';
import { platform } from './platform.js';
import type { Backend, BackendName, BackendSettings, LentDevice } from './types.js';
import { openDevice, summarize } from './webgpu/adapter.js';
import { createGpuEngine } from './webgpu/engine.js';
import { measureAdapter } from './webgpu/speed.js';

/** When the CPU takes a GPU backend's work: never, after a failure, or for small jobs as well. */
export type CpuUse = 'never' | 'on failure' | 'when better';

/** @internal */
export class EngineBackend extends Resource implements Backend {
  readonly name: Backend['name'];
  readonly adapter?: string;
  readonly software: boolean = false;
  /** The most CPU threads, if not the default. */
  threads?: number;
  readonly #device?: GPUDevice;
  readonly #engine: Engine;
  readonly #cpuUse: CpuUse;
  readonly #release?: () => void;
  #isDisposed = false;

  /** Without `release` the backend is the library's own, and `dispose` does nothing. */
  constructor(device?: GPUDevice, cpuUse: CpuUse = 'never', release?: () => void) {
    super();
    this.name = device ? 'webgpu' : 'cpu';
    if (device) Object.assign(this, summarize(device.adapterInfo));
    this.#device = device;
    this.#engine = device ? createGpuEngine(device) : cpuEngine;
    this.#cpuUse = cpuUse;
    this.#release = release;
  }

  get cpuUse(): CpuUse {
    return this.#cpuUse;
  }

  get device(): GPUDevice | undefined {
    this.#requireLive();
    return this.#device;
  }

  get engine(): Engine {
    this.#requireLive();
    return this.#engine;
  }

  /** The speed of its device, if it has one. The first call takes a short measurement. */
  async measure(): Promise<AdapterSpeed | undefined> {
    this.#requireLive();
    return this.#device && measureAdapter(this.#device);
  }

  dispose(): void {
    if (!this.#release) return;
    this.#isDisposed = true;
    this.#release();
  }

  override toString(): string {
    if (!this.adapter) return this.name;
    return `${this.name} (${this.adapter}${this.software ? ', software' : ''})`;
  }

  #requireLive(): void {
    if (!this.#isDisposed) return;
    throw new DisposedError(
      'The backend was disposed. Dispose of it after its models, not before.',
    );
  }
}

const keepDevice = (): void => undefined;

function borrow(option: unknown): EngineBackend {
  if (typeof option !== 'object' || option === null || !('device' in option)) {
    throw invalidOption('backend', option, "'auto', 'webgpu', 'cpu', a backend, or { device }");
  }
  const fields = knownFields(option, ['device', 'fallback'], 'A lent device');
  const device = fields.device as GPUDevice | undefined;
  if (typeof device?.createComputePipeline !== 'function') {
    throw invalidOption('device', device, 'a GPUDevice');
  }
  const fallback = checkChoice('fallback', fields.fallback ?? false, [true, false]);
  return new EngineBackend(device, fallback ? 'on failure' : 'never', keepDevice);
}

/** @internal */
export function readBackend(option: unknown = 'auto'): BackendName | EngineBackend {
  if (option instanceof EngineBackend) return option;
  if (typeof option !== 'string') return borrow(option);
  return checkChoice<BackendName>('backend', option, ['auto', 'webgpu', 'cpu']);
}

/** Opens a device of its own; for 'auto' only on a hardware adapter. @internal */
export async function openFor(name: 'auto' | 'webgpu'): Promise<GPUDevice | undefined> {
  if (name === 'auto' && !platform.autoMayUseGpu) return undefined;
  try {
    return await openDevice({ hardwareOnly: name === 'auto' });
  } catch (error) {
    if (name === 'auto' && error instanceof BackendError) return undefined;
    throw error;
  }
}

/**
 * A backend to share between models. Dispose of it after them.
 *
 * @example
 * const backend = await createBackend('webgpu');
 * const model = await KernelPCA.fit(rows, { backend });
 * backend.dispose();
 */
export async function createBackend(
  option: BackendName | LentDevice | BackendSettings = 'auto',
  settings?: BackendSettings,
): Promise<Backend> {
  const isSettings = settings === undefined && isPlainSettings(option);
  const threads = readThreads(isSettings ? option : settings);
  const choice = readBackend(isSettings ? 'auto' : option);
  if (choice instanceof EngineBackend) return Object.assign(choice, threads && { threads });
  const device = choice === 'cpu' ? undefined : await openFor(choice);
  const cpuUse = choice === 'auto' ? 'when better' : 'never';
  return Object.assign(new EngineBackend(device, cpuUse, () => device?.destroy()), { threads });
}

function isPlainSettings(option: unknown): boolean {
  if (typeof option !== 'object' || option === null || option instanceof EngineBackend)
    return false;
  return 'threads' in option && !('device' in option);
}

function readThreads(settings: unknown): number | undefined {
  const { threads } = knownFields(settings, ['threads'], 'createBackend');
  if (threads === undefined || checkCount('threads', threads) <= MOST_THREADS)
    return threads as number | undefined;
  throw invalidOption('threads', threads, `at most ${MOST_THREADS}`);
}
