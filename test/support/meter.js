import { watch } from './watch.js';

/** Counts what is asked of a real device. */
export function meter(device) {
  const counts = { dispatches: 0, readbacks: 0, bytesRead: 0, bytesWritten: 0, liveBuffers: 0 };
  watch(device, 'createBuffer', (buffer) => {
    let isLive = true;
    counts.liveBuffers++;
    watch(buffer, 'destroy', () => {
      counts.liveBuffers -= Number(isLive);
      isLive = false;
    });
    watch(buffer, 'mapAsync', (_, _mode, _offset, size) => {
      counts.readbacks++;
      counts.bytesRead += size;
    });
  });
  // The library makes one bind group for each dispatch.
  watch(device, 'createBindGroup', () => counts.dispatches++);
  const { queue } = device;
  Object.defineProperty(device, 'queue', { value: queue });
  watch(
    queue,
    'writeBuffer',
    (_, _buffer, _offset, data) => (counts.bytesWritten += data.byteLength),
  );
  return counts;
}
