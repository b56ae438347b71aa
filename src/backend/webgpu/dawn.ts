// WebGPU in Node, through the optional `webgpu` package. Only src/node.ts imports this.
import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { messageOf } from '../../core/errors.js';

const NO_ADAPTER_EXIT = 3;
const PROBE_TIMEOUT_MS = 10_000;
const NO_DRIVER = 'Dawn found no GPU driver: install one (on Linux, a Vulkan driver and loader).';

/** Dawn's own options, such as `backend=opengles` or `adapter=NAME`, separated by semicolons. */
const flags = [
  // Dawn then clears workgroup memory itself. SwiftShader takes seconds to compile its own way.
  'disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension',
  ...(process.env.KPCA_DAWN_FLAGS ?? '').split(';').filter(Boolean),
];
const request: GPURequestAdapterOptions = {
  powerPreference: 'high-performance',
  ...(flags.includes('backend=opengles') ? { featureLevel: 'compatibility' } : {}),
};

/** Held for good: Dawn may crash if this is collected while a device lives. */
let instance: Promise<GPU | string> | undefined;

/** With no driver Dawn writes warnings straight to standard error, so a child asks first. */
function lacksDriver(): Promise<boolean> {
  const path = createRequire(import.meta.url).resolve('webgpu');
  const script = `import(require('node:url').pathToFileURL(${JSON.stringify(path)})).then(async (dawn) => {
    globalThis.gpu = dawn.create(${JSON.stringify(flags)});
    process.exit((await gpu.requestAdapter(${JSON.stringify(request)})) ? 0 : ${NO_ADAPTER_EXIT});
  })`;
  return new Promise((resolve) => {
    const env = { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' };
    spawn(process.execPath, ['-e', script], { stdio: 'ignore', timeout: PROBE_TIMEOUT_MS, env })
      .on('error', () => resolve(false))
      .on('exit', (code) => resolve(code === NO_ADAPTER_EXIT));
  });
}

async function startDawn(): Promise<GPU | string> {
  try {
    const { create } = await import('webgpu');
    return process.platform === 'linux' && (await lacksDriver()) ? NO_DRIVER : create(flags);
  } catch (error) {
    const missing = (error as { code?: string }).code === 'ERR_MODULE_NOT_FOUND';
    return missing
      ? 'The optional package `webgpu` is not installed: run `npm install webgpu`.'
      : `The package \`webgpu\` did not load (${messageOf(error).split('\n')[0]}): reinstall it.`;
  }
}

export async function requestDawnAdapter(): Promise<GPUAdapter | string> {
  const gpu = await (instance ??= startDawn());
  return typeof gpu === 'string' ? gpu : ((await gpu.requestAdapter(request)) ?? NO_DRIVER);
}
