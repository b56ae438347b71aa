import type { FaultLog } from './faults.js';

// GPUBufferUsage, which is not a global in Node.
const [MAP_READ, COPY_SOURCE, COPY_TARGET, UNIFORM, STORAGE] = [0x1, 0x4, 0x8, 0x40, 0x80];
const USAGES = {
  storage: STORAGE | COPY_SOURCE | COPY_TARGET,
  uniform: UNIFORM | COPY_TARGET,
  readback: MAP_READ | COPY_TARGET,
};
/** Idle buffers are kept up to this many bytes in all. */
const IDLE_BYTES = 2 ** 27;

/** Bytes that one storage binding may hold. */
export function bindingLimitOf({ limits }: GPUDevice): number {
  return Math.min(limits.maxStorageBufferBindingSize, limits.maxBufferSize);
}

/** One owner's buffers. Idle ones are kept, as a stream asks for much the same sizes every trial. */
export class BufferPool {
  private readonly live = new Set<GPUBuffer>();
  /** From the longest idle on. */
  private readonly idle: GPUBuffer[] = [];

  constructor(
    private readonly device: GPUDevice,
    private readonly faults: FaultLog,
  ) {}

  create(label: string, size: number, kind: keyof typeof USAGES): GPUBuffer {
    const descriptor = { label: `kpca ${label}`, size, usage: USAGES[kind] };
    const buffer = this.faults.guard(() => this.device.createBuffer(descriptor));
    this.live.add(buffer);
    return buffer;
  }

  /** Small sizes go up to a power of two, so that a slowly growing job fits its last buffer. */
  roomFor(bytes: number): number {
    const rounded = 2 ** Math.ceil(Math.log2(Math.max(bytes, 256)));
    return rounded <= Math.min(IDLE_BYTES / 4, bindingLimitOf(this.device)) ? rounded : bytes;
  }

  /** An idle storage buffer of this size, with whatever it last held. */
  reuse(size: number): GPUBuffer | undefined {
    const index = this.idle.findIndex((buffer) => buffer.size === size);
    return index < 0 ? undefined : this.idle.splice(index, 1)[0];
  }

  /** Takes a storage buffer back. Returns those that there is now no room to keep. */
  release(buffer: GPUBuffer): GPUBuffer[] {
    if (buffer.size > IDLE_BYTES) return [buffer];
    this.idle.push(buffer);
    const surplus: GPUBuffer[] = [];
    let bytes = this.idle.reduce((total, { size }) => total + size, 0);
    for (; bytes > IDLE_BYTES; bytes -= surplus.at(-1)!.size) surplus.push(this.idle.shift()!);
    return surplus;
  }

  destroy(buffer: GPUBuffer): void {
    this.live.delete(buffer);
    buffer.destroy();
  }

  dispose(): void {
    this.idle.length = 0;
    for (const buffer of this.live) this.destroy(buffer);
  }
}
