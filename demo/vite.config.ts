import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';
import { inlineKernels } from '../scripts/inline-kernels.js';

export default defineConfig({
  // Relative, so that the site works under any path.
  base: './',
  resolve: { alias: { 'online-kpca': fileURLToPath(new URL('../src/index.ts', import.meta.url)) } },
  plugins: [inlineKernels()],
  worker: { format: 'es', plugins: () => [inlineKernels()] },
  // Only the worker imports this. Found late, it would make the first visit reload.
  optimizeDeps: { include: ['papaparse'] },
  build: { target: 'es2022', rolldownOptions: { checks: { pluginTimings: false } } },
});
