import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const WASM_MODULE = 'virtual:wasm-kernels';
const entry = fileURLToPath(new URL('../assembly/index.ts', import.meta.url));

async function compileAssembly() {
  const { default: asc } = await import('assemblyscript/asc');
  const flags = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--use', 'abort='];
  let binary;
  const { error, stderr } = await asc.main([entry, '--outFile', 'kernels.wasm', ...flags], {
    writeFile: (_name, contents) => void (binary = contents),
  });
  if (error) throw new Error(`assembly/ did not compile:\n${stderr.toString()}`);
  return Buffer.from(binary).toString('base64');
}

const withoutComments = (wgsl) => wgsl.replace(/\/\/.*/g, '').replace(/\s*\n\s*/g, '\n');

/** Inlines the WGSL shaders and the WebAssembly kernels, so that a bundler needs no set-up. */
export function inlineKernels() {
  return {
    name: 'inline-kernels',
    resolveId: (id) => (id === WASM_MODULE ? `\0${WASM_MODULE}` : null),
    async load(id) {
      if (id.endsWith('.wgsl')) {
        return `export default ${JSON.stringify(withoutComments(readFileSync(id, 'utf8')))};`;
      }
      if (id !== `\0${WASM_MODULE}`) return null;
      for (const name of readdirSync(dirname(entry))) this.addWatchFile(join(dirname(entry), name));
      return `export default '${await compileAssembly()}';`;
    },
  };
}
