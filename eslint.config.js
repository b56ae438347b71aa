import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point down this list. Folders on one line may not import each other.
const layers = [
  ['cli'],
  ['table', 'experiments'],
  ['monitor', 'incidents'],
  ['watching'],
  ['models'],
  ['entropic'],
  ['spectrum'],
  ['backend'],
  ['linalg'],
  ['core'],
];
const nodeOnly = { group: ['node:*'], message: 'This code also runs in a browser.' };
const behindEngine = {
  group: ['**/backend/cpu/**', '**/backend/webgpu/**'],
  message: 'Above the backends, use the Engine or linalg/.',
};

function importRules(folder, depth) {
  const above = layers.slice(0, depth + 1).flat();
  const upward = {
    group: above.filter((name) => name !== folder).map((name) => `**/${name}/**`),
    message: `${folder} may import only from the layers below it.`,
  };
  const patterns = folder === 'cli' ? [] : [upward, nodeOnly];
  if (folder !== 'backend') patterns.push(behindEngine);
  return {
    files: [`src/${folder}/**`],
    // Only the Node entry reaches files with these names.
    ignores: ['src/backend/webgpu/dawn*.ts', 'src/**/node-*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['dist', 'demo/dist'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: { 'no-duplicate-imports': 'error' },
  },
  {
    files: ['src/**/*.ts', 'demo/**/*.ts'],
    ignores: ['demo/vite.config.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
    },
  },
  layers.flatMap((folders, depth) => folders.map((folder) => importRules(folder, depth))),
);
