import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import manifest from './package.json' with { type: 'json' };
import { inlineKernels } from './scripts/inline-kernels.js';

const packages = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });

export default defineConfig({
  plugins: [inlineKernels()],
  build: {
    target: 'es2022',
    minify: false,
    lib: {
      entry: { index: 'src/index.ts', node: 'src/node.ts', kpca: 'src/cli/main.ts' },
      formats: ['es'],
    },
    rolldownOptions: {
      checks: { pluginTimings: false },
      external: (id) =>
        id.startsWith('node:') || packages.some((name) => id === name || id.startsWith(`${name}/`)),
      output: {
        chunkFileNames: 'chunks/[name].js',
        banner: ({ name }) => (name === 'kpca' ? '#!/usr/bin/env node' : ''),
      },
    },
  },
  test: {
    alias: { 'online-kpca': fileURLToPath(new URL('src/node.ts', import.meta.url)) },
    include: ['test/**/*.test.{js,ts}'],
    // Dawn is not safe in worker threads.
    pool: 'forks',
    // Most tests keep one core busy. More software adapters than this starve each other.
    maxWorkers: 2,
    setupFiles: ['test/support/one-core.js'],
    // The files share a process, so that each shader is compiled once.
    isolate: false,
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
