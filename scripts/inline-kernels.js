import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const WASM_MODULE = 'virtual:wasm-kernels';
const entry = fileURLToPath(new URL('../assembly/index.ts', import.meta.url));

async function compileAssembly() {
  const { default: asc } = await import('assemblyscript/asc');
  const flags = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--use', 'abort='];
  const memory = ['--importMemory', '--noExportMemory', '--maximumMemory', '65536'];
  let binary;
  const { error, stderr } = await asc.main(
    [entry, '--outFile', 'kernels.wasm', ...flags, ...memory],
    { writeFile: (_name, contents) => void (binary = contents) },
  );
  if (error) throw new Error(`assembly/ did not compile:\n${stderr.toString()}`);
  return Buffer.from(binary);
}

/** The library, the tests and the demo each build it, so it is kept by a digest of all that goes in. */
async function compileOnce() {
  const path = (name) => fileURLToPath(new URL(name, import.meta.url));
  const sources = readdirSync(dirname(entry)).map((name) => join(dirname(entry), name));
  const hash = createHash('sha256');
  for (const file of [...sources, path(import.meta.url), path('../package.json')])
    hash.update(readFileSync(file));
  const kept = path(`../node_modules/.cache/kernels/${hash.digest('hex')}.wasm`);
  if (!existsSync(kept)) {
    mkdirSync(dirname(kept), { recursive: true });
    writeFileSync(`${kept}.${process.pid}`, await compileAssembly());
    renameSync(`${kept}.${process.pid}`, kept);
  }
  return readFileSync(kept);
}

/** As src/linalg/wasm.ts reads it. One character for most bytes compresses better than hex or base64. */
const asText = (binary) =>
  Array.from(binary, (byte) => '~'.repeat(byte / 90) + String.fromCharCode(35 + (byte % 90))).join(
    '',
  );

/** The module, and where it says whether its memory is shared: one byte serves both kinds. */
async function kernelsModule() {
  const binary = await compileOnce();
  const memoryImport = Buffer.from('\x03env\x06memory\x02\x01');
  const found = binary.indexOf(memoryImport);
  if (found < 0) throw new Error('The compiled kernels import no memory with a maximum size.');
  return `export const moduleText = ${JSON.stringify(asText(binary))};
export const memoryFlagsAt = ${found + memoryImport.length - 1};`;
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
      return kernelsModule();
    },
  };
}
