// WebGPU in Node, through the optional `webgpu` package. Only the Node entry point reaches this.
import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../core/errors.js';
import { type DawnSettings, NO_DRIVER, probeDriver } from './dawn-probe.js';

interface Dawn {
  readonly gpu: GPU;
  readonly request: GPURequestAdapterOptions;
}

/** Held for good: Dawn may crash if this is collected while a device lives. */
let instance: Promise<Dawn | string> | undefined;

/**
 * The URL of the package. It holds a native addon, which a bundler must leave where it is, so it
 * is looked up at run time: beside this module, or else beside the bundle that took this module in.
 */
function findPackage(): string | undefined {
  const bundle = typeof __filename === 'string' ? __filename : undefined;
  for (const importer of [import.meta.url, bundle, process.argv[1]]) {
    try {
      // Named in full, webpack would take this call for an import.
      const lookUp = Reflect.get(Module, 'createRequire');
      if (importer) return pathToFileURL(lookUp(importer).resolve('webgpu')).href;
    } catch {
      // It is not beside this one.
    }
  }
  return undefined;
}

export function dawnSettings(): DawnSettings | undefined {
  const url = findPackage();
  const flags = [
    // Dawn then clears workgroup memory itself. SwiftShader takes seconds to compile its own way.
    'disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension',
    // Dawn's own options, such as `backend=opengles` or `adapter=NAME`.
    ...(process.env.KPCA_DAWN_FLAGS ?? '').split(';').filter(Boolean),
  ];
  const request: GPURequestAdapterOptions = { powerPreference: 'high-performance' };
  if (flags.includes('backend=opengles')) request.featureLevel = 'compatibility';
  return url ? { url, flags, request } : undefined;
}

async function startDawn(): Promise<Dawn | string> {
  const settings = dawnSettings();
  if (!settings) return 'The optional package `webgpu` is not installed: run `npm install webgpu`.';
  try {
    const { create } = (await import(
      /* webpackIgnore: true */ /* @vite-ignore */ settings.url
    )) as typeof import('webgpu');
    const problem = process.platform === 'linux' ? await probeDriver(settings) : undefined;
    return problem ?? { gpu: create(settings.flags), request: settings.request };
  } catch (error) {
    const need = process.platform === 'linux' ? ' On Linux it needs glibc 2.34 or later.' : '';
    return `The package \`webgpu\` did not load (${messageOf(error).split('\n')[0]}).${need} If the system suits it, reinstall it.`;
  }
}

export async function requestDawnAdapter(): Promise<GPUAdapter | string> {
  const dawn = await (instance ??= startDawn());
  if (typeof dawn === 'string') return dawn;
  return (await dawn.gpu.requestAdapter(dawn.request)) ?? NO_DRIVER;
}
