// The matrix product and the Gram matrix. A workgroup takes a square tile of the result, and passes
// both factors through workgroup memory, 16 terms at a time.
import product from '../../../../shaders/product.wgsl';
import type { Formula } from '../../../core/formula.js';
import { range } from '../../../core/vector.js';
import { type Program, program } from '../programs.js';
import { addDistance, finishSource, formulaConstants, isSplit } from './formula.js';
import { drain, each, repeat } from './text.js';

export const TILE_DEPTH = 16;

export interface Tiling {
  readonly side: number;
  /** Threads across and down. Each has blocks of 4 × 4 results, as many as fill the tile. */
  readonly across: number;
  readonly down: number;
  readonly isUnrolled: boolean;
}

/** Whether the terms of a factor's sums run down its columns, rather than along its rows. */
export interface Layouts {
  readonly isLeftDown: boolean;
  readonly isRightDown: boolean;
}

/** Four floats more than the side spread a tile's lines over the memory banks. */
export function tileBytes(side: number): number {
  return 2 * 4 * TILE_DEPTH * (side + 4);
}

/** Neighbouring threads read neighbouring floats, and each line of the tile gets one term. */
function loadTile(name: string, first: string, isDown: boolean, tiling: Tiling): string {
  const { side, across, down, isUnrolled } = tiling;
  const [term, line] = isDown ? [`i / ${side}u`, `i % ${side}u`] : ['i & 15u', 'i >> 4u'];
  const [row, column] = isDown ? ['k + term', `${first} + line`] : [`${first} + line`, 'k + term'];
  const body = `let i = thread + ${across * down}u * turn; let term = ${term}; let line = ${line};
    let value = ${name}[job.${name}Offset + (${row}) * job.${name}Stride + ${column}];
    ${name}Tile[term * ${side + 4}u + line] = select(0.0, value, k + term < end);`;
  return repeat('turn', (TILE_DEPTH * side) / (across * down), isUnrolled, body);
}

function source(tiling: Tiling, layouts: Layouts, formula: Formula): string {
  const { side, across, down, isUnrolled } = tiling;
  const [rows, quads, pitch] = [side / down, side / across / 4, side + 4];
  const parts = isSplit(formula) ? 2 : 1;
  const quad = (name: string, index: number, part: number): string => {
    const [threads, own] = name === 'left' ? [down, 'y'] : [across, 'x'];
    const at = `(${parts}u * step + ${part}u) * ${pitch}u + ${4 * threads * index}u + 4u * ${own}`;
    const values = each(4, (j) => `${name}Tile[${at} + ${j}u]`, ', ');
    return `let ${name}${index}_${part} = vec4f(${values});`;
  };
  const add = (i: number, q: number): string => {
    const [a, b] = [(p: number) => `vec4f(left${i >> 2}_${p}[${i & 3}])`, `right${q}`];
    if (parts === 1) return `c${i}_${q} = fma(${a(0)}, ${b}_0, c${i}_${q});`;
    return addDistance(formula, 'vec4f', `c${i}_${q}`, [a(0), a(1), `${b}_0`, `${b}_1`]);
  };
  const step = `${each(parts, (p) => each(rows / 4, (i) => quad('left', i, p)) + each(quads, (q) => quad('right', q, p)))}
    ${each(rows, (i) => each(quads, (q) => add(i, q)))}`;
  const sums = range(rows).flatMap((i) => range(quads).map((q) => `c${i}_${q}`));
  const store = `let i = n / ${quads}u;
    let row = top + ${4 * down}u * (i >> 2u) + 4u * y + (i & 3u);
    storeFour(group.z, row, first + ${4 * across}u * (n % ${quads}u) + 4u * x, 1u, sums);`;
  return `var<workgroup> leftTile: array<f32, ${TILE_DEPTH * pitch}>;
  var<workgroup> rightTile: array<f32, ${TILE_DEPTH * pitch}>;
  @compute @workgroup_size(${across * down})
  fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let x = thread % ${across}u; let y = thread / ${across}u;
    let top = ${side}u * group.y; let first = ${side}u * group.x;
    if (i32(first) >= i32(top) + ${side} + job.diagonal) { return; }
    ${sums.map((name) => `var ${name} = vec4f();`).join(' ')}
    let end = min(job.depth, (group.z + 1u) * job.sliceDepth);
    for (var k = group.z * job.sliceDepth; k < end; k += ${TILE_DEPTH}u) {
      ${loadTile('left', 'top', layouts.isLeftDown, tiling)}
      ${loadTile('right', 'first', layouts.isRightDown, tiling)}
      workgroupBarrier();
      ${
        isUnrolled
          ? repeat('step', TILE_DEPTH / parts, true, step)
          : `for (var step = 0u; ${parts}u * step < min(${TILE_DEPTH}u, end - k); step++) { ${step} }`
      }
      workgroupBarrier();
    }
    ${drain('n', sums, store)}
  }`;
}

export function tiledProgram(tiling: Tiling, layouts: Layouts, formula: Formula): Program {
  const { side, across, down } = tiling;
  const shape = [side, across, down, layouts.isLeftDown, layouts.isRightDown].join();
  return program('tiled', { ...formulaConstants(formula), shape }, () => [
    product,
    finishSource(formula, 'vec4f'),
    source(tiling, layouts, formula),
  ]);
}
