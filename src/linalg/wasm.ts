import { memoryFlagsAt, moduleText } from 'virtual:wasm-kernels';
import { BackendError, messageOf } from '../core/errors.js';

/** The exports of assembly/index.ts, where each is described. */
export type PartRoutine = `${
  | 'enterSegment'
  | 'combine'
  | 'combineRows'
  | 'outerProduct'
  | 'half'
  | 'implicit'
  | 'rotation'
  | 'passRotations'
  | 'kernel'
  | 'packedKernel'
  | 'product'
  | 'reflect'
  | 'replacement'
  | 'roots'
  | 'sparseKernel'
  | 'substitute'
  | 'vectors'
  | 'weights'
  | 'symmetric'
  | 'weightedKernel'}Part`;
type WholeRoutine =
  | 'addScaled'
  | 'addSquares'
  | 'copy'
  | 'copyStrided'
  | 'copyTriangle'
  | 'decay'
  | 'deflate'
  | 'diagonalize'
  | 'dot'
  | 'formBasis'
  | 'finishFactor'
  | 'largestMagnitude'
  | 'orthonormalize'
  | 'packLower'
  | 'reflect'
  | 'retriangulate'
  | 'squaredDistances'
  | 'substituteOne'
  | 'rowNorms'
  | 'sumStrips'
  | 'takeAboutAnchor'
  | 'transpose'
  | 'tridiagonalize'
  | 'beginUpdate'
  | 'sortUpdate'
  | 'splitReplacement'
  | 'beginRotation'
  | 'truncateToEigenpairs'
  | 'gramOfSegment'
  | 'endRotation'
  | 'reflectionPanel'
  | 'scale'
  | 'shiftRows'
  | 'surveyRows'
  | 'widen';

export type Kernels = Readonly<
  Record<PartRoutine | WholeRoutine, (...parameters: number[]) => number>
>;

export interface WasmInstance {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly kernels: Kernels;
  /** Whether threads can work in this memory. */
  readonly isShared: boolean;
}

/** Under Node, src/backend/node-platform.ts sets this to say what limits the memory, if it knows. */
export const memoryHost = { advise: (): string | undefined => undefined };

const LIMITS = { initial: 1, maximum: 65536 };
const SHARED_FLAG = 0b10;
const modules = new Map<boolean, WebAssembly.Module>();

/** Each byte is one of the 90 characters from '#' on, after a '~' for every 90 more. */
function readModule(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '~') bytes[length] += 90;
    else bytes[length++] += text.charCodeAt(i) - 35;
  }
  return bytes.subarray(0, length);
}

function instantiate(isShared: boolean): WasmInstance {
  let module = modules.get(isShared);
  if (!module) {
    const bytes = readModule(moduleText);
    if (isShared) bytes[memoryFlagsAt] |= SHARED_FLAG;
    modules.set(isShared, (module = new WebAssembly.Module(bytes)));
  }
  const memory = new WebAssembly.Memory(isShared ? { ...LIMITS, shared: true } : LIMITS);
  const { exports } = new WebAssembly.Instance(module, { env: { memory } });
  return { module, memory, kernels: exports as Kernels, isShared };
}

/** The kernels over a new memory, which is a shared one wherever the runtime allows that. */
export function instantiateKernels(): WasmInstance {
  try {
    if (typeof SharedArrayBuffer === 'function') return instantiate(true);
  } catch {
    // A shared memory reserves its whole range at once, which a small device may refuse.
  }
  try {
    return instantiate(false);
  } catch (cause) {
    const advice = cause instanceof RangeError ? memoryHost.advise() : undefined;
    if (advice)
      throw new BackendError(`There is no room for the memory to compute in: ${advice}`, { cause });
    throw new BackendError(
      `WebAssembly with SIMD did not start (${messageOf(cause)}). Use a current runtime and, under a content security policy, allow 'wasm-unsafe-eval'.`,
      { cause },
    );
  }
}
