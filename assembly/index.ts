// The host's inner loops, in AssemblyScript with 128-bit SIMD. Addresses are in bytes; lengths and
// strides count doubles. Nothing here allocates or writes to a global: src/linalg/heap.ts hands out
// the memory, and threads share it.
//
// A routine whose name ends in Part does one of the independent parts of a job. It takes the part's
// number and a workspace of the thread's own. See src/linalg/threads.ts.
export { combinePart, combineRowsPart, deflate, orthonormalize } from './basis';
export { beginRotation, endRotation, rotationPart, passRotationsPart } from './segment';
export {
  copyTriangle,
  finishFactor,
  reflectPart,
  retriangulate,
  substituteOne,
  substitutePart,
} from './factor';
export { decay } from './decay';
export { enterSegmentPart, truncateToEigenpairs, gramOfSegment } from './truncations';
export { halfPart } from './halves';
export {
  implicitPart,
  kernelPart,
  packedKernelPart,
  rowNorms,
  takeAboutAnchor,
  weightedKernelPart,
} from './kernel';
export { productPart, transpose } from './products';
export { replacementPart, splitReplacement } from './replacement';
export { shiftRows, surveyRows, widen } from './rows';
export { beginUpdate, rootsPart, sortUpdate, vectorsPart, weightsPart } from './secular';
export { sparseKernelPart } from './sparse';
export { packLower, sumStrips, symmetricPart } from './symmetric';
export { diagonalize, formBasis, reflect, reflectionPanel, tridiagonalize } from './tridiagonal';
export {
  addScaled,
  addSquares,
  copy,
  copyStrided,
  dot,
  largestMagnitude,
  outerProductPart,
  scale,
  squaredDistances,
} from './vectors';
