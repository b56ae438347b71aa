import { chromium } from 'playwright-core';
import { findChromium, swiftShaderRunsHere } from '../../scripts/chromium.js';

const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-first-run',
];
const SOFTWARE_GPU = [
  '--enable-unsafe-webgpu',
  '--use-webgpu-adapter=swiftshader',
  '--enable-unsafe-swiftshader',
  '--use-angle=swiftshader',
  // Drawing the page through the software GPU too would starve the shaders under test.
  '--disable-accelerated-2d-canvas',
  '--disable-gpu-compositing',
];

/** On Linux x64, Chromium with SwiftShader. Elsewhere the machine's Chrome. */
export async function launchBrowser({ webgpu }) {
  const gpu = swiftShaderRunsHere ? SOFTWARE_GPU : ['--enable-unsafe-webgpu'];
  const args = [...OFFLINE, ...(webgpu ? gpu : ['--disable-gpu', '--disable-features=WebGPU'])];
  if (process.env.CHROME_PATH)
    return chromium.launch({ executablePath: process.env.CHROME_PATH, args });
  if (!swiftShaderRunsHere) return chromium.launch({ channel: 'chrome', args });
  const { executablePath, LD_LIBRARY_PATH } = findChromium();
  return chromium.launch({ executablePath, args, env: { ...process.env, LD_LIBRARY_PATH } });
}
