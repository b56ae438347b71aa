// scripts/inline-kernels.js supplies these at build time.
declare module 'virtual:wasm-kernels' {
  const base64: string;
  export default base64;
}

declare module '*.wgsl' {
  const source: string;
  export default source;
}
