// scripts/inline-kernels.js supplies these at build time.
declare module 'virtual:wasm-kernels' {
  export const moduleText: string;
  /** The place of the byte that says whether the imported memory is shared. */
  export const memoryFlagsAt: number;
}

declare module '*.wgsl' {
  const source: string;
  export default source;
}
