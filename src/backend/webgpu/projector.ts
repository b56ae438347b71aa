import { type Matrix, scaleEachRow } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Projector } from '../engine.js';
import { BandedMatrix, readTogether, Temporaries } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { dispatchPairwise } from './pairwise.js';
import type { GpuPoints } from './points.js';

/** Keeps its weights on the device, and reads kernel values and products back together. */
export class GpuProjector implements Projector {
  private readonly queue: CommandQueue;
  private weights?: BandedMatrix;
  private units: Float64Array = new Float64Array();

  constructor(
    device: GPUDevice,
    private readonly points: GpuPoints,
    private readonly count: number,
  ) {
    this.queue = new CommandQueue(device);
  }

  setWeights(weights: Matrix): void {
    if (this.weights?.rows !== weights.rows) {
      this.weights?.dispose();
      this.weights = new BandedMatrix(this.queue, 'weights', weights.rows, this.count);
    }
    const scaled = scaleEachRow(weights);
    this.weights.write(0, scaled.rows);
    this.units = scaled.units;
  }

  project(queries: Matrix): Promise<{ values: Matrix; products: Matrix }> {
    const { points, count, units } = this;
    const { stored, depth, formula } = points;
    return using(new Temporaries(this.queue), async (temporary) => {
      const encoded = temporary.unset('the queries', queries.rows, depth);
      points.encodeInto(encoded, 0, queries);
      const tile = temporary.unset('kernel values', queries.rows, count);
      const out = temporary.unset('products', queries.rows, units.length);
      dispatchPairwise({
        out: tile,
        left: encoded.range(),
        right: stored.range(0, count),
        depth,
        formula,
      });
      dispatchPairwise({ out, left: tile.range(), right: this.weights!.range(), depth: count });
      const [values, products] = await readTogether(
        [tile.range(), count],
        [out.range(), units.length],
      );
      for (const row of products) row.forEach((value, j) => (row[j] = value * units[j]));
      return { values, products };
    });
  }

  dispose(): void {
    this.queue.dispose();
  }
}
