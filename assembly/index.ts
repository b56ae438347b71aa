// The CPU backend's inner loops, in AssemblyScript with 128-bit SIMD. Addresses are in bytes;
// lengths and strides count doubles. Nothing here allocates: src/linalg/heap.ts does.
export { decay } from './decay';
export { products } from './products';
export { diagonalize, formBasis, reflect, tridiagonalize } from './tridiagonal';
export { orthonormalize, symmetricProduct } from './vectors';
export { rotateRows, solveLower, solveUpper } from './triangular';
