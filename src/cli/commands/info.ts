import { messageOf } from '../../core/errors.js';
import { createBackend } from '../../index.js';

const GETTING_A_GPU = `To get a GPU:
  - Install the optional package: npm install webgpu
  - macOS and Windows need only a current graphics driver.
  - Linux needs a Vulkan driver and loader, such as mesa-vulkan-drivers and libvulkan1.
  - A container must be given the device, as with --gpus all or --device /dev/dri.
Everything works without one.`;

export async function info(): Promise<void> {
  const found = await createBackend('webgpu').catch((error: unknown) => messageOf(error));
  const hasHardware = typeof found !== 'string' && !found.software;
  const adapter =
    typeof found === 'string'
      ? `none. ${found.replace(/^No WebGPU adapter is available\. | Or use backend 'cpu'\.$/g, '')}`
      : `${found.adapter} (${found.software ? 'software, slower than the CPU' : 'hardware'})`;
  const auto = hasHardware
    ? 'the GPU for large jobs (from about 3,000 rows), and the CPU for the rest'
    : 'the CPU, in double precision';
  const lines = [
    `Node:     ${process.version} on ${process.platform} ${process.arch}`,
    `Adapter:  ${adapter}`,
    `'auto':   ${auto}`,
  ];
  console.log([...lines, ...(hasHardware ? [] : ['', GETTING_A_GPU])].join('\n'));
  if (typeof found !== 'string') found.dispose();
}
