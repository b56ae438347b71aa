// The entry point under Node: the same exports, with Dawn as the way into WebGPU.
import { useNodePlatform } from './backend/node-platform.js';

useNodePlatform();

export * from './index.js';
