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
export const counts = { dispatches: 0, readbacks: 0, bytesRead: 0, bytesWritten: 0 };
export const liveBuffers = new Set();
export const storageSizes = new WeakMap();

const STORAGE = 0x80;
watch(globals.GPUDevice.prototype, 'createBuffer', (device, buffer, { size, usage }) => {
  liveBuffers.add(buffer);
  if (usage & STORAGE) storageSizes.set(device, Math.max(size, storageSizes.get(device) ?? 0));
});
watch(globals.GPUBuffer.prototype, 'destroy', (buffer) => liveBuffers.delete(buffer));
watch(globals.GPUBuffer.prototype, 'mapAsync', (_buffer, _result, _mode, _offset, size) => {
  counts.readbacks++;
  counts.bytesRead += size;
});
watch(globals.GPUComputePassEncoder.prototype, 'dispatchWorkgroups', () => counts.dispatches++);
watch(globals.GPUQueue.prototype, 'writeBuffer', (_queue, _result, _buffer, _offset, data) => {
  counts.bytesWritten += data.byteLength;
});
