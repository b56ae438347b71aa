import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point down this list.
const layers = ['cli', 'models', 'spectrum', 'backend', 'core'];
const nodeOnly = { group: ['node:*'], message: 'This code also runs in a browser.' };

function importRules(layer) {
  const above = layers.slice(0, layers.indexOf(layer)).map((name) => `**/${name}/**`);
  const upward = { group: above, message: `${layer} may not import from a layer above it.` };
  return {
    files: [`src/${layer}/**`],
    ignores: ['src/backend/webgpu/dawn.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [nodeOnly, upward] }] },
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
  {
    files: ['src/entropic/**', 'src/experiments/**', 'src/table/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: [nodeOnly] }] },
  },
  layers.slice(1).map(importRules),
);
