// The kernel of queries with points, times weights, as in KeOps: a thread keeps its own queries in
// registers, and uses up each kernel value as it makes it.
import fused from '../../../../shaders/fused.wgsl';
import type { Formula } from '../../../core/formula.js';
import { range } from '../../../core/vector.js';
import { type Program, program } from '../programs.js';
import { addDistance, finishSource, formulaConstants, isSplit } from './formula.js';
import { drain, each } from './text.js';

export interface FusedShape {
  /** The floats of a point and the rows of weights, in fours. */
  readonly quads: number;
  readonly weightQuads: number;
  readonly threads: number;
  /** Queries that each thread takes. */
  readonly own: number;
}

function source({ quads, weightQuads, threads, own }: FusedShape, formula: Formula): string {
  const isDistance = isSplit(formula);
  const measure = (o: number, q: number): string =>
    isDistance
      ? addDistance(formula, 'vec2f', `m${o}`, [`x${o}_${q}.xz`, `x${o}_${q}.yw`, 'y.xz', 'y.yw'])
      : `m${o} = fma(x${o}_${q}, y, m${o});`;
  const total = (o: number): string => {
    const sum = isDistance ? `m${o}.x + m${o}.y` : `(m${o}.x + m${o}.y) + (m${o}.z + m${o}.w)`;
    return formula.isCompact ? `max(0.0, (norm${o} + normTile[j]) - 2.0 * (${sum}))` : sum;
  };
  const query = (o: string | number): string => `first + ${threads}u * ${o}`;
  const sums = range(own).flatMap((o) => range(weightQuads).map((w) => `s${o}_${w}`));
  const store = `storeFour(group.y, ${query('(n / WEIGHT_QUADS)')}, 4u * (n % WEIGHT_QUADS), sums);`;
  return `@compute @workgroup_size(THREADS)
  fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let first = ${threads * own}u * group.x + thread;
    ${each(own, (o) => each(quads, (q) => `let x${o}_${q} = queryQuad(${query(o)}, ${q}u);`))}
    ${each(formula.isCompact ? own : 0, (o) => `let norm${o} = queryNorm(${query(o)});`)}
    ${sums.map((name) => `var ${name} = vec4f();`).join(' ')}
    let end = min(job.pointCount, (group.y + 1u) * job.slicePoints);
    for (var top = group.y * job.slicePoints; top < end; top += 32u) {
      loadTiles(top, end, thread);
      workgroupBarrier();
      for (var j = 0u; j < 32u; j++) {
        ${each(own, (o) => `var m${o} = ${isDistance ? 'vec2f' : 'vec4f'}();`)}
        ${each(quads, (q) => `{ let y = pointTile[j * QUADS + ${q}u]; ${each(own, (o) => measure(o, q))} }`)}
        ${each(own, (o) => `let k${o} = vec4f(finish(${total(o)}));`)}
        ${each(weightQuads, (w) => `{ let v = weightTile[${32 * w}u + j]; ${each(own, (o) => `s${o}_${w} = fma(k${o}, v, s${o}_${w});`)} }`)}
      }
      workgroupBarrier();
    }
    ${drain('n', sums, store)}
  }`;
}

export function fusedProgram(shape: FusedShape, formula: Formula): Program {
  const { quads: QUADS, weightQuads: WEIGHT_QUADS, threads: THREADS } = shape;
  return program('fused', { ...formulaConstants(formula), QUADS, WEIGHT_QUADS, THREADS }, () => [
    fused,
    finishSource(formula, 'f32'),
    source(shape, formula),
  ]);
}
