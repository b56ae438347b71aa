import { EngineBackend, openFor } from '../../backend/backend.js';
import { measureCpu } from '../../backend/cpu-speed.js';
import { LARGE_JOB, prefersGpu, type Speeds } from '../../backend/decision.js';
import { messageOf } from '../../core/errors.js';

const GETTING_A_GPU = `To get a GPU:
  - Install the optional package: npm install webgpu
  - macOS and Windows need only a current graphics driver.
  - Linux needs a Vulkan driver and loader, such as mesa-vulkan-drivers and libvulkan1.
  - A container must be given the device, as with --gpus all or --device /dev/dri.
Everything works without one.`;

const ON_CPU = 'the CPU, in double precision';

const describeRate = (perSecond: number): string =>
  `${Number((perSecond / 1e9).toPrecision(2))} billion multiply-adds a second`;

function describeChoice(isSoftware: boolean, speeds: Speeds): string {
  if (isSoftware) return ON_CPU;
  return prefersGpu(LARGE_JOB, speeds)
    ? 'the GPU for large jobs (from about 3,000 rows), and the CPU for the rest'
    : `${ON_CPU}, as this GPU gains too little on it`;
}

async function describeAdapter(): Promise<string[]> {
  const device = await openFor('webgpu');
  try {
    const backend = new EngineBackend(device);
    const adapter = (await backend.measure())!;
    const speeds = { adapter, cpuMultiplyAddsPerSecond: measureCpu() };
    const readback = Number((1000 * adapter.readbackSeconds).toPrecision(2));
    return [
      `Adapter:  ${backend.adapter} (${backend.software ? 'software, slower than the CPU' : 'hardware'})`,
      `'auto':   ${describeChoice(backend.software, speeds)}`,
      `Measured: adapter ${describeRate(adapter.multiplyAddsPerSecond)}, readback ${readback} ms`,
      `          CPU ${describeRate(speeds.cpuMultiplyAddsPerSecond)}`,
      ...(backend.software ? ['', GETTING_A_GPU] : []),
    ];
  } finally {
    device?.destroy();
  }
}

function describeAbsence(error: unknown): string[] {
  const reason = messageOf(error).replace(
    /^No WebGPU adapter is available\. | Or use backend 'cpu'\.$/g,
    '',
  );
  return [`Adapter:  none. ${reason}`, `'auto':   ${ON_CPU}`, '', GETTING_A_GPU];
}

/** Prints the adapter, its measured speed, and what 'auto' makes of them. */
export async function info(): Promise<void> {
  const runtime = `Node:     ${process.version} on ${process.platform} ${process.arch}`;
  console.log([runtime, ...(await describeAdapter().catch(describeAbsence))].join('\n'));
}
