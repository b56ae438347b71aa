import { EngineBackend, openFor } from '../../backend/backend.js';
import { measureCpu } from '../../backend/cpu-speed.js';
import {
  type AdapterSpeed,
  type CpuSpeed,
  cpuSeconds,
  gpuSeconds,
  START_SECONDS,
} from '../../backend/decision.js';
import { messageOf } from '../../core/errors.js';
import { eigenJob, inTurn, kernelWork } from '../../models/cost.js';

const GETTING_A_GPU = `To get a GPU:
  - Install the optional package: npm install webgpu
  - macOS and Windows need only a current graphics driver.
  - Linux needs a Vulkan driver and loader, such as mesa-vulkan-drivers and libvulkan1.
  - A container must be given the device, as with --gpus all or --device /dev/dri.
Everything works without one.`;

const ON_CPU = 'the CPU, in double precision';

const describeRate = (perSecond: number): string =>
  `${Number((perSecond / 1e9).toPrecision(2))} billion multiply-adds a second`;

/** The fewest rows, in round figures, of an exact fit of 64 columns on which the GPU saves so many seconds. */
function rowsSaving(seconds: number, adapter: AdapterSpeed, cpu: CpuSpeed): string | undefined {
  const saves = (rows: number): boolean => {
    const filling = { multiplyAdds: (rows * kernelWork(rows, 64)) / 2, readbacks: 3 };
    const job = inTurn(filling, eigenJob(rows, 10, 'auto'));
    return cpuSeconds(job, cpu) - gpuSeconds(job, adapter) > seconds;
  };
  return [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100]
    .map((thousands) => 1000 * thousands)
    .find(saves)
    ?.toLocaleString('en');
}

function describeChoice(isSoftware: boolean, adapter: AdapterSpeed, cpu: CpuSpeed): string {
  if (isSoftware) return ON_CPU;
  const [first, later] = [START_SECONDS.opening + START_SECONDS.compiling, 0].map((start) =>
    rowsSaving(start, adapter, cpu),
  );
  return first
    ? `the GPU for a first fit from about ${first} rows and a later one from ${later}, and the CPU for the rest`
    : `${ON_CPU}, as this GPU gains too little on it`;
}

async function describeAdapter(): Promise<string[]> {
  const device = await openFor('webgpu');
  try {
    const backend = new EngineBackend(device);
    const adapter = (await backend.measure())!;
    const cpu = measureCpu();
    const readback = Number((1000 * adapter.readbackSeconds).toPrecision(2));
    return [
      `Adapter:  ${backend.adapter} (${backend.software ? 'software, slower than the CPU' : 'hardware'})`,
      `'auto':   ${describeChoice(backend.software, adapter, cpu)}`,
      `Measured: adapter ${describeRate(adapter.multiplyAddsPerSecond)}, readback ${readback} ms`,
      `          CPU ${describeRate(cpu.multiplyAddsPerSecond)} on each core`,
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
