import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';
import { inlineKernels } from '../scripts/inline-kernels.js';

// A cross-origin isolated page may share memory, which lets the CPU backend use threads.
const headers = {
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Embedder-Policy': 'require-corp',
};

const PARQUET_PARTS = ['column', 'convert', 'schema'].map((name) => `hyparquet/src/${name}.js`);

const rolldownOptions = { checks: { pluginTimings: false } };

export default defineConfig({
  // Relative, so that the site works under any path.
  base: './',
  resolve: { alias: { 'online-kpca': fileURLToPath(new URL('../src/index.ts', import.meta.url)) } },
  server: { headers },
  preview: { headers },
  plugins: [inlineKernels()],
  worker: { format: 'es', rolldownOptions, plugins: () => [inlineKernels()] },
  // Only the worker imports these. Found late, they would make the first visit reload.
  optimizeDeps: {
    include: [
      'papaparse',
      'fflate',
      'saxen',
      'hyparquet',
      'hyparquet-compressors',
      ...PARQUET_PARTS,
    ],
  },
  build: {
    target: 'es2022',
    assetsInlineLimit: 0,
    rolldownOptions,
  },
});
