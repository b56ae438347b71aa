// The built package where Node does not simply import it: in bundles, in a worker thread, and on a
// machine whose driver is broken.
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import webpack from 'webpack';
import { swiftShaderEnvironment, swiftShaderRunsHere } from '../../scripts/chromium.js';
import { probeDriver } from '../../src/backend/webgpu/dawn-probe.js';
import { dawnSettings } from '../../src/backend/webgpu/dawn.js';
import { execute, root, scratchFolder } from '../support/command.js';

const project = scratchFolder();
const inProject = (...path) => join(project, ...path);

function write(name, contents) {
  writeFileSync(inProject(name), contents);
  return inProject(name);
}

function outputOf(file, env) {
  const { status, stdout, stderr } = execute(process.execPath, [file], { cwd: project, env });
  expect(status, stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  mkdirSync(inProject('node_modules/online-kpca'), { recursive: true });
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), inProject('node_modules/online-kpca', name), { recursive: true });
  }
  symlinkSync(join(root, 'node_modules/webgpu'), inProject('node_modules/webgpu'), 'junction');
});

describe('bundled for Node, it keeps its GPU', () => {
  const program = `import { createBackend, gram } from 'online-kpca';
    createBackend('webgpu').then(async (backend) => {
      const { data } = await gram([[3]], { kernel: { type: 'linear' }, backend });
      console.log(backend.name, data.join());
    });`;

  test.each([
    ['esm', 'esbuild.mjs'],
    ['cjs', 'esbuild.cjs'],
  ])('with esbuild, as %s', async (format, name) => {
    const [entryPoints, outfile] = [[write('main.mjs', program)], inProject(name)];
    const settings = { bundle: true, minify: true, platform: 'node', logLevel: 'silent' };
    const { warnings } = await build({ ...settings, entryPoints, format, outfile });
    expect(warnings).toEqual([]);
    expect(outputOf(outfile)).toBe('webgpu 9\n');
  });

  test('with webpack', async () => {
    const stats = await promisify(webpack)({
      entry: write('main.mjs', program),
      mode: 'production',
      target: 'node',
      optimization: { minimize: false },
      output: { path: project, filename: 'webpack.cjs' },
    });
    expect(stats.toJson('errors-warnings')).toMatchObject({ errors: [], warnings: [] });
    expect(outputOf(inProject('webpack.cjs'))).toBe('webgpu 9\n');
  });
});

test("a runtime's own WebGPU is used, and importing reads no variable", () => {
  const program = `import { create } from 'webgpu';
    const gpu = create((process.env.KPCA_DAWN_FLAGS ?? '').split(';').filter(Boolean));
    Object.defineProperty(globalThis, 'navigator', { value: { gpu } });
    const read = [];
    const get = (env, name) => (new Error().stack.includes('online-kpca') && read.push(name), env[name]);
    process.env = new Proxy(process.env, { get });
    const { createBackend } = await import('online-kpca');
    console.log((await createBackend('webgpu')).name, read.length);`;
  expect(outputOf(write('own.mjs', program))).toBe('webgpu 0\n');
});

test("in a worker thread 'auto' asks for no adapter", () => {
  const program = `import { isMainThread, Worker } from 'node:worker_threads';
    import { createBackend } from 'online-kpca';
    let requests = 0;
    const gpu = { requestAdapter: async () => void requests++ };
    Object.defineProperty(globalThis, 'navigator', { value: { gpu } });
    console.log((await createBackend('auto')).name, requests > 0);
    if (isMainThread) new Worker(new URL(import.meta.url));`;
  expect(outputOf(write('worker.mjs', program))).toBe('cpu true\ncpu false\n');
});

// Only on Linux does Dawn load Vulkan drivers, and only there is it probed.
describe.runIf(swiftShaderRunsHere)('a Vulkan driver', () => {
  afterEach(() => vi.unstubAllEnvs());

  function variablesFor(library) {
    const manifest = {
      file_format_version: '1.0.0',
      ICD: { library_path: library, api_version: '1.3.0' },
    };
    const path = write('driver.json', JSON.stringify(manifest));
    const { LD_LIBRARY_PATH } = swiftShaderEnvironment();
    return { LD_LIBRARY_PATH, VK_ICD_FILENAMES: path, VK_DRIVER_FILES: path, KPCA_DAWN_FLAGS: '' };
  }

  test('that crashes leaves the CPU, and a reason', () => {
    // Loading a library that has been cut short ends in a bus error.
    const whole = join(swiftShaderEnvironment().VK_ICD_FILENAMES, '../libvk_swiftshader.so');
    const library = write('crashing.so', readFileSync(whole).subarray(0, 8192));
    const program = `import { createBackend } from 'online-kpca';
      console.log((await createBackend('auto')).name);
      await createBackend('webgpu').catch((error) => console.log(error.name, error.message));`;
    expect(outputOf(write('crash.mjs', program), variablesFor(library))).toMatch(
      /^cpu\nBackendError .*driver crashed \(SIG/,
    );
  });

  test('that hangs is given up on', async () => {
    // Opening a named pipe that nobody writes to never returns.
    const library = inProject('hanging.so');
    expect(execute('mkfifo', [library]).status).toBe(0);
    for (const [name, value] of Object.entries(variablesFor(library))) vi.stubEnv(name, value);
    expect(await probeDriver(dawnSettings(), 1)).toMatch(/did not answer in 1 s/);
  });
});
