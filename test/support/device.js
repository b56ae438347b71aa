import { openDevice } from '../../src/backend/webgpu/adapter.js';
import { requestDawnAdapter } from '../../src/backend/webgpu/dawn.js';
import { profileOf } from '../../src/backend/webgpu/profile.js';
import 'online-kpca';

/** A real device of the test's own, with the adapter's limits. */
export const newDevice = () => openDevice({ hardwareOnly: false });

/** A real device with WebGPU's default limits. */
export const defaultDevice = async () => (await requestDawnAdapter()).requestDevice();

/** WebGPU grants no limit below the default, so lower ones are only declared. */
function declareLimits(device, lower) {
  const limits = {};
  for (const name in device.limits) limits[name] = device.limits[name];
  return Object.defineProperty(device, 'limits', { value: { ...limits, ...lower } });
}

/** A real device. The size of its largest storage buffer shows whether the library kept to the limit. */
export async function smallDevice(bindingBytes) {
  return declareLimits(await newDevice(), { maxStorageBufferBindingSize: bindingBytes });
}

/** A discrete GPU does 2²⁸ multiply-adds in about 0.1 ms. */
export const DISCRETE_GPU = { multiplyAddsPerSecond: 2.7e12, readbackSeconds: 5e-4 };

/** A real device whose work is cut and shaped as for hardware of this speed, whatever it is. */
export async function deviceTunedFor(speed, { open = newDevice, limits } = {}) {
  const device = declareLimits(await open(), limits);
  Object.defineProperty(device, 'adapterInfo', { value: { vendor: 'any' } });
  profileOf(device).speed = speed;
  return device;
}
