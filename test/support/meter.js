import { globals } from 'webgpu';

/** Calls `observe` after each call of a method, which runs as before. */
function watch(prototype, method, observe) {
  const original = prototype[method];
  prototype[method] = function (...args) {
    const result = original.apply(this, args);
    observe(this, result, ...args);
    return result;
  };
}

/** Counts what is asked of Dawn's real devices, from the first import of this file on. */
export const counts = {
  submissions: 0,
  dispatches: 0,
  buffers: 0,
  readbacks: 0,
  bytesRead: 0,
  bytesWritten: 0,
  blockingCompiles: 0,
};
export const liveBuffers = new Set();
export const storageSizes = new WeakMap();

/** As hardware's workgroup sizes of the shaders that do the bulk of the work. */
const THREADS_A_GROUP = {
  tiled: 64,
  narrow: 64,
  thin: 64,
  fused: 64,
  apply: 32,
  rotate: 128,
  overlap: 128,
};
let shader;
let workgroups;

const STORAGE = 0x80;
watch(globals.GPUDevice.prototype, 'createBuffer', (device, buffer, { size, usage }) => {
  counts.buffers++;
  liveBuffers.add(buffer);
  if (usage & STORAGE) storageSizes.set(device, Math.max(size, storageSizes.get(device) ?? 0));
});
watch(globals.GPUBuffer.prototype, 'destroy', (buffer) => liveBuffers.delete(buffer));
watch(globals.GPUBuffer.prototype, 'mapAsync', (buffer, _result, _mode, _offset, size) => {
  counts.readbacks++;
  counts.bytesRead += size ?? buffer.size;
});
watch(globals.GPUDevice.prototype, 'createComputePipeline', () => counts.blockingCompiles++);
watch(globals.GPUQueue.prototype, 'submit', () => counts.submissions++);
watch(globals.GPUComputePassEncoder.prototype, 'setPipeline', (_pass, _result, { label }) => {
  shader = label.split(' ')[1];
});
watch(globals.GPUComputePassEncoder.prototype, 'dispatchWorkgroups', (_pass, _result, x, y) => {
  counts.dispatches++;
  if (!workgroups || !(shader in THREADS_A_GROUP)) return;
  workgroups[shader] = Math.min(workgroups[shader] ?? Infinity, x * y);
});
watch(globals.GPUQueue.prototype, 'writeBuffer', (_queue, _result, _buffer, _offset, data) => {
  counts.bytesWritten += data.byteLength;
});

/** What `job` adds to the counts, and the fewest threads in a dispatch of each bulk shader. */
export async function metered(job) {
  const before = { ...counts };
  workgroups = {};
  const result = await job();
  const added = Object.entries(counts).map(([name, count]) => [name, count - before[name]]);
  const threads = Object.entries(workgroups).map(([name, n]) => [name, n * THREADS_A_GROUP[name]]);
  workgroups = undefined;
  return { ...Object.fromEntries(added), threads: Object.fromEntries(threads), result };
}
