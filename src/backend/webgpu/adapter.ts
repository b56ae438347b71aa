import { BackendError, messageOf } from '../../core/errors.js';
import { platform } from '../platform.js';

/** llvmpipe does not admit to being a fallback adapter, so names count too. */
const SOFTWARE_NAMES = /swiftshader|llvmpipe|lavapipe|softpipe|basic render|\bwarp\b/i;

/** The limits that the library gains from, and so asks the adapter's best of. */
const RAISED = [
  'maxBufferSize',
  'maxStorageBufferBindingSize',
  'maxComputeWorkgroupStorageSize',
  'maxComputeInvocationsPerWorkgroup',
  'maxComputeWorkgroupSizeX',
] as const;

export interface AdapterSummary {
  readonly adapter: string;
  readonly software: boolean;
}

export function summarize(info: GPUAdapterInfo | undefined): AdapterSummary {
  const { vendor = '', architecture = '', device = '', description = '' } = info ?? {};
  const names = [vendor, architecture].filter(Boolean).join(' ');
  // Deno gives the vendor and the device as numbers.
  const isNumbered = /^\d+$/.test(vendor);
  return {
    adapter:
      (isNumbered && description) ||
      [names, device.includes(architecture) && architecture ? '' : device].join(' ').trim() ||
      description ||
      'unnamed',
    software:
      info?.isFallbackAdapter === true || SOFTWARE_NAMES.test(`${names} ${device} ${description}`),
  };
}

export async function openDevice({ hardwareOnly }: { hardwareOnly: boolean }): Promise<GPUDevice> {
  let problem: string;
  try {
    const adapter = await platform.requestAdapter();
    if (typeof adapter === 'string') problem = adapter;
    else if (hardwareOnly && summarize(adapter.info).software) problem = 'It is a software one.';
    else {
      const requiredLimits = Object.fromEntries(RAISED.map((name) => [name, adapter.limits[name]]));
      return await adapter.requestDevice({ label: 'kpca', requiredLimits });
    }
  } catch (error) {
    problem = `The device did not open: ${messageOf(error)}.`;
  }
  throw new BackendError(`No WebGPU adapter is available. ${problem} Or use backend 'cpu'.`);
}
