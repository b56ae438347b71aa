// Runs a command with a WebGPU adapter: the machine's own or, on Linux without one, SwiftShader.
// After --if-asked, it fetches that only for a command that names the backend webgpu.
import { spawn, spawnSync } from 'node:child_process';
import { swiftShaderEnvironment, swiftShaderRunsHere } from './chromium.js';

function machineHasAdapter() {
  const probe = `const { create } = await import('webgpu');
    const gpu = create([]);
    process.exit((await gpu.requestAdapter()) && gpu ? 0 : 1);`;
  const options = { stdio: 'ignore', cwd: new URL('.', import.meta.url) };
  return spawnSync(process.execPath, ['--input-type=module', '-e', probe], options).status === 0;
}

/** Without one the CPU still works, and whatever needs the GPU fails by itself. */
function softwareDriver() {
  try {
    return swiftShaderEnvironment();
  } catch (error) {
    console.error(error.message);
    return {};
  }
}

const isOptional = process.argv[2] === '--if-asked';
const [command, ...args] = process.argv.slice(isOptional ? 3 : 2);
const isWanted = !isOptional || args.some((argument) => /(^|=)webgpu$/.test(argument));
const needsDriver = isWanted && swiftShaderRunsHere && !machineHasAdapter();
const child = spawn(command, args, {
  stdio: 'inherit',
  env: { ...process.env, ...(needsDriver ? softwareDriver() : {}) },
  shell: process.platform === 'win32',
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
child.on('exit', (code) => process.exit(code ?? 1));
