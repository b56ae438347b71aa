// Orthonormal rows without a readback.
import cholesky from '../../../shaders/cholesky.wgsl';
import orthonormalize from '../../../shaders/orthonormalize.wgsl';
import rounding from '../../../shaders/rounding.wgsl';
import type { CommandQueue } from './command-queue.js';
import { GpuMatrix, requireRowsFit, runsOf } from './matrix.js';
import { productSteps, type Steps } from './product.js';
import { program } from './programs.js';
import { copyMatrix } from './transfer.js';

/** What one workgroup holds, and gets through within llvmpipe's loop limit, a new row at a time. */
const SMALL = { added: 4, rows: 256, columns: 4096 };
/** The rows that cholesky.wgsl takes. */
const PANEL_ROWS = 16;
/** Above the rounding in a Gram matrix of 16 unit vectors, each entry of which is good to about 1e-6. */
const SHIFT = 2e-5;
/**
 * Shifted Cholesky QR (Fukaya and others, 2020), as [shift, least pivot]. Each shifted pass lifts what
 * is new in a row by up to 1/√shift. The last one is exact, and drops a row that is still mostly old.
 */
const PASSES = [
  [SHIFT, SHIFT / 2],
  [SHIFT, SHIFT / 2],
  [0, 0.5],
];

const CHOLESKY = program('cholesky', {}, () => [rounding, cholesky]);

function* panelSteps(queue: CommandQueue, basis: GpuMatrix, known: number): Steps {
  const panel = basis.slice(known);
  requireRowsFit(queue.bindingLimit, 'overlaps', basis.rows, panel.rows);
  const [dots, weights, combined] = [basis.rows, basis.rows, basis.columns].map((columns) =>
    GpuMatrix.create(queue, 'a panel', panel.rows, columns),
  );
  try {
    for (const floats of PASSES) {
      yield* productSteps(queue, { out: dots, left: panel, right: basis, transposed: 'right' });
      queue.dispatch({
        program: CHOLESKY,
        integers: [panel.rows, known],
        floats,
        bindings: [dots.band, weights.band],
        groups: [1],
        // Weighted up, as one workgroup does it all.
        work: 64 * PANEL_ROWS ** 2 * basis.rows,
      });
      yield* productSteps(queue, { out: combined, left: weights, right: basis });
      copyMatrix(queue, panel, combined);
    }
  } finally {
    for (const matrix of [dots, weights, combined]) matrix.free(queue);
  }
}

/** See `Workspace.orthonormalize`. */
export function* orthonormalizeSteps(queue: CommandQueue, basis: GpuMatrix, known: number): Steps {
  const { rows, columns, band, offset } = basis;
  const isSmall = rows - known <= SMALL.added && rows <= SMALL.rows && columns <= SMALL.columns;
  if (!isSmall || offset > 0 || basis.rowsLeftInBand(0) < rows) {
    for (const [start, end] of runsOf(rows - known, PANEL_ROWS))
      yield* panelSteps(queue, basis.slice(0, known + end), known + start);
    return;
  }
  // One dispatch in the place of fifteen, for the many short steps of a stream.
  const THREADS = 2 * queue.profile.lanes;
  const small = program('orthonormalize', { THREADS }, () => [rounding, orthonormalize]);
  for (let row = known; row < rows; row++) {
    const work = 64 * row * columns;
    queue.dispatch({
      program: small,
      integers: [row, columns],
      bindings: [band],
      groups: [1],
      work,
    });
  }
}
