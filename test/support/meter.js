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
  bindGroups: 0,
  readbacks: 0,
  bytesRead: 0,
  bytesWritten: 0,
  blockingCompiles: 0,
};
export const liveBuffers = new Set();
export const storageSizes = new WeakMap();

/** The threads of a workgroup, by the label of its shader. */
const groupSizes = new Map();
let label;
let shapes;

watch(globals.GPUDevice.prototype, 'createShaderModule', (_device, _module, { label, code }) => {
  const sizes = /@workgroup_size\((.*?)\)/.exec(code)[1].split(/ ?[,*] /);
  const valueOf = (size) => parseInt(new RegExp(`const ${size} = (\\d+)`).exec(code)?.[1] ?? size);
  groupSizes.set(
    label,
    sizes.reduce((product, size) => product * valueOf(size), 1),
  );
});
watch(globals.GPUDevice.prototype, 'createBindGroup', () => counts.bindGroups++);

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
watch(globals.GPUComputePassEncoder.prototype, 'setPipeline', (_pass, _result, pipeline) => {
  label = pipeline.label;
});
watch(globals.GPUComputePassEncoder.prototype, 'dispatchWorkgroups', (_pass, _result, x, y, z) => {
  counts.dispatches++;
  if (!shapes || !groupSizes.has(label)) return;
  const [shader, size] = [label.split(' ')[1], groupSizes.get(label)];
  shapes.threads[shader] = Math.min(shapes.threads[shader] ?? Infinity, x * y * z * size);
  shapes.largestWorkgroup = Math.max(shapes.largestWorkgroup, size);
});
watch(globals.GPUQueue.prototype, 'writeBuffer', (_queue, _result, _buffer, _offset, data) => {
  counts.bytesWritten += data.byteLength;
});

/** What `job` adds to the counts, its largest workgroup, and the fewest threads in a dispatch of each shader. */
export async function metered(job) {
  const before = { ...counts };
  const own = (shapes = { threads: {}, largestWorkgroup: 0 });
  const result = await job();
  const added = Object.entries(counts).map(([name, count]) => [name, count - before[name]]);
  shapes = undefined;
  return { ...Object.fromEntries(added), ...own, result };
}
