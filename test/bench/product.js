// The matrix product, beside what two-lane doubles allow on one core, and beside OpenBLAS.
import asc from 'assemblyscript/asc';
import { createBackend, PCA } from 'online-kpca';
import { generator, times } from '../support/data.js';
import { python, report, timed } from './measure.js';

const CHAINS = 12;
const STEPS = 8;

/** Each addition of a product needs a multiplication, so twice the rate of those bounds it. */
async function twoLaneLimit() {
  const each = (make) => times(CHAINS, make).join(' ');
  const source = `export function spin(turns: i32): void {
    const x = v128.load(0);
    ${each((i) => `let p${i} = v128.load(${16 * i + 16});`)}
    while (turns--) { ${each((i) => `p${i} = f64x2.mul(p${i}, x);`).repeat(STEPS)} }
    ${each((i) => `v128.store(${16 * i + 16}, p${i});`)}
  }`;
  const options = { optimizeLevel: 3, runtime: 'stub', enable: ['simd'], initialMemory: 1 };
  const { binary } = await asc.compileString(source, options);
  const { spin } = (await WebAssembly.instantiate(binary)).instance.exports;
  const turns = 5e6;
  const { seconds } = await timed(() => spin(turns), { repeats: 9 });
  return (4 * CHAINS * STEPS * turns) / seconds / 1e9;
}

export async function product() {
  const limit = await twoLaneLimit();
  report('the limit of one core', undefined, `${limit.toPrecision(3)} GFLOPS`);
  const size = 1536;
  const { uniform } = generator(1);
  const table = { rows: size, columns: size, data: new Float64Array(size * size).map(uniform) };
  const bytes = await (await PCA.fit(table, { components: size, center: false })).save();
  const gigaflops = (seconds) => `${((2 * size ** 3) / seconds / 1e9).toPrecision(3)} GFLOPS`;
  for (const threads of [1, undefined]) {
    const model = await PCA.load(bytes, { backend: await createBackend('cpu', { threads }) });
    const { seconds } = await timed(() => model.transform(table));
    report(threads ? 'one thread, copies included' : 'all threads', seconds, gigaflops(seconds));
  }
  const seconds = python('product', { size });
  if (seconds) report('OpenBLAS, all threads', seconds, gigaflops(seconds));
}
