import { openDevice } from '../../src/backend/webgpu/adapter.js';
import { requestDawnAdapter } from '../../src/backend/webgpu/dawn.js';
import { profileOf } from '../../src/backend/webgpu/profile.js';
import 'online-kpca';

/** A real device of the test's own, with the adapter's limits. */
export const newDevice = () => openDevice({ hardwareOnly: false });

/** A real device with WebGPU's default limits. */
export const defaultDevice = async () => (await requestDawnAdapter()).requestDevice();

/**
 * WebGPU grants no limit below the default, so this one is only declared. The device is real, and
 * the size of its largest storage buffer shows whether the library kept to it.
 */
export async function smallDevice(bindingBytes) {
  const device = await newDevice();
  const limits = { maxStorageBufferBindingSize: bindingBytes, maxBufferSize: 2 ** 28 };
  Object.defineProperty(device, 'limits', { value: limits });
  return device;
}

/** A discrete GPU does 2²⁸ multiply-adds in about 0.1 ms. */
export const DISCRETE_GPU = { multiplyAddsPerSecond: 2.7e12, readbackSeconds: 5e-4 };

/** A real device whose work is cut and shaped as for hardware of this speed, whatever it is. */
export async function deviceTunedFor(speed) {
  const device = await newDevice();
  Object.defineProperty(device, 'adapterInfo', { value: { vendor: 'any' } });
  profileOf(device).speed = speed;
  return device;
}
