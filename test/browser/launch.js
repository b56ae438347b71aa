import { chromium } from 'playwright-core';
import { swiftShaderRunsHere } from '../../scripts/swiftshader.js';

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

/** On Linux x64, the Chromium that npm installed, with SwiftShader. Elsewhere the machine's Chrome. */
export async function launchBrowser({ webgpu }) {
  const gpu = swiftShaderRunsHere ? SOFTWARE_GPU : ['--enable-unsafe-webgpu'];
  const args = [...OFFLINE, ...(webgpu ? gpu : ['--disable-gpu', '--disable-features=WebGPU'])];
  if (process.env.CHROME_PATH)
    return chromium.launch({ executablePath: process.env.CHROME_PATH, args });
  if (!swiftShaderRunsHere) return chromium.launch({ channel: 'chrome', args });

  // This makes the package unpack the system libraries that it carries for bare machines.
  process.env.AWS_EXECUTION_ENV = 'AWS_Lambda_nodejs20.x';
  const { default: bundled } = await import('@sparticuz/chromium');
  return chromium.launch({ executablePath: await bundled.executablePath(), args });
}
