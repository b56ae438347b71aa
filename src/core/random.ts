import { Matrix } from './matrix.js';

function scramble(word: number): number {
  let x = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return (x ^ (x >>> 16)) >>> 0;
}

function absorb(state: number, integer: number): number {
  return scramble(scramble(state + 0x9e3779b9 + (integer >>> 0)) + Math.floor(integer / 2 ** 32));
}

/** Number `index` of the uniform sequence on [0, 1) that `seed` names. It needs no state. */
export function uniformAt(seed: number, index: number): number {
  return absorb(absorb(1, seed), index) / 2 ** 32;
}

export interface Random {
  uniform(): number;
  normal(): number;
}

export function createRandom(seed: number): Random {
  let index = 0;
  const uniform = (): number => uniformAt(seed, index++);
  const normal = (): number =>
    Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
  return { uniform, normal };
}

export function randomMatrix(rows: number, columns: number, seed: number): Matrix {
  const matrix = new Matrix(rows, columns);
  for (let i = 0; i < matrix.data.length; i++) matrix.data[i] = uniformAt(seed, i) - 0.5;
  return matrix;
}

/** `count` of the indices below `size`, ascending, each subset equally likely. */
export function sampleIndices(size: number, count: number, seed: number): number[] {
  const chosen: number[] = [];
  for (let i = 0; i < size && chosen.length < count; i++) {
    if (uniformAt(seed, i) * (size - i) < count - chosen.length) chosen.push(i);
  }
  return chosen;
}
