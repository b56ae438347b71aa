// A few vectors times a large matrix, such as a stored K. That matrix is read once, straight into
// registers: a thread owns four of its columns, and the vectors wait in workgroup memory.
import product from '../../../../shaders/product.wgsl';
import { DOT_PRODUCT } from '../../../core/formula.js';
import { range } from '../../../core/vector.js';
import { type Program, program } from '../programs.js';
import { finishSource } from './formula.js';
import { drain, each, repeat } from './text.js';

export const NARROW_VECTORS = 16;
/** Terms of the vectors that are held at a time. */
const HELD = 128;

function source(quads: number, threads: number, isUnrolled: boolean): string {
  const sums = range(4 * quads).map((v) => `s${v}`);
  const terms = isUnrolled ? 4 : 1;
  // Past the last term the vectors are 0, and the last row is read again.
  const step = `let at = job.rightOffset + min(k + j + u, end - 1u) * job.rightStride + column;
    let values = vec4f(${each(4, (i) => `right[at + ${threads * i}u]`, ', ')});
    ${each(quads, (q) => `let v${q} = held[${HELD * q}u + j + u];`)}
    ${each(4 * quads, (v) => `s${v} = fma(vec4f(v${v >> 2}[${v & 3}]), values, s${v});`)}`;
  return `var<workgroup> held: array<vec4f, ${HELD * quads}>;
  @compute @workgroup_size(${threads})
  fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let column = ${4 * threads}u * group.x + thread;
    ${sums.map((name) => `var ${name} = vec4f();`).join(' ')}
    let end = min(job.depth, (group.z + 1u) * job.sliceDepth);
    for (var k = group.z * job.sliceDepth; k < end; k += ${HELD}u) {
      for (var i = thread; i < ${HELD * quads}u; i += ${threads}u) {
        let term = k + i % ${HELD}u;
        let at = job.leftOffset + (4u * (i / ${HELD}u) + vec4u(0u, 1u, 2u, 3u)) * job.leftStride + term;
        held[i] = select(vec4f(), vec4f(left[at.x], left[at.y], left[at.z], left[at.w]), term < end);
      }
      workgroupBarrier();
      for (var j = 0u; j < min(${HELD}u, end - k); j += ${terms}u) { ${repeat('u', terms, true, step)} }
      workgroupBarrier();
    }
    ${drain('row', sums, `storeFour(group.z, row, column, ${threads}u, sums);`)}
  }`;
}

/** For up to 4·`quads` vectors. A workgroup takes 4·`threads` columns. */
export function narrowProgram(quads: number, threads: number, isUnrolled: boolean): Program {
  return program('narrow', { IS_COMPACT: false, shape: `${quads},${threads}` }, () => [
    product,
    finishSource(DOT_PRODUCT, 'vec4f'),
    source(quads, threads, isUnrolled),
  ]);
}
