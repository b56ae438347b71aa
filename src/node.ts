// The entry point under Node: the same exports, with Dawn as the way into WebGPU.
import { totalmem } from 'node:os';
import { platform } from './backend/platform.js';
import { requestDawnAdapter } from './backend/webgpu/dawn.js';

platform.requestAdapter = requestDawnAdapter;
platform.memoryBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);

export * from './index.js';
