import { sampleIndices } from '../../core/random.js';
import { descendingOrder } from '../../core/vector.js';
import { CATEGORY_COLORS } from '../../experiments/palette.js';
import { KernelPCA } from '../../index.js';
import type { DriftResult } from '../../models/drift/drift-test.js';
import { rounded } from '../terminal.js';
import type { Chart, Point } from './chart.js';

const DOTS_A_TABLE = 1000;
/** The share of the batch that is marked as changed most. */
const MARKED = 0.05;
const COLORS = { reference: '#9a9a9a', batch: CATEGORY_COLORS[0], marked: CATEGORY_COLORS[1] };

/** Both tables in one embedding, and the witness of the batch's rows in their order. */
export async function driftCharts(
  reference: Float64Array[],
  batch: Float64Array[],
  { pValue, witness, kernel }: DriftResult,
  hasDrifted: boolean,
): Promise<Chart[]> {
  const [before, after] = [reference, batch].map(({ length }) =>
    sampleIndices(length, DOTS_A_TABLE, 0),
  );
  const rows = [...after.map((i) => batch[i]), ...before.map((i) => reference[i])];
  const options = {
    kernel,
    indefinite: 'ignore',
    backend: 'cpu',
    onWarning: () => undefined,
  } as const;
  const points = (await (await KernelPCA.fit(rows, options)).transform(rows)).toArray();
  const placeOf = (k: number): Point => [points[k][0], points[k][1]];
  const marked = new Set(
    descendingOrder(witness).slice(0, hasDrifted ? Math.ceil(MARKED * batch.length) : 0),
  );
  const seriesOf = (pointOf: (row: number, k: number) => Point): Chart['series'] =>
    [false, true]
      .map((isMarked) => ({
        label: isMarked ? 'changed most' : 'batch',
        color: isMarked ? COLORS.marked : COLORS.batch,
        points: after.flatMap((row, k) => (marked.has(row) === isMarked ? [pointOf(row, k)] : [])),
      }))
      .filter((series) => series.points.length > 0);
  const ofReference = before.map((_, k) => placeOf(after.length + k));
  const sampled = rows.length < reference.length + batch.length ? ', on a sample of the rows' : '';
  return [
    {
      title: `${hasDrifted ? 'Drift' : 'No drift found'} (p = ${rounded(pValue)})`,
      xLabel: `pc1 of both tables${sampled}`,
      yLabel: 'pc2',
      series: [
        { label: 'reference', color: COLORS.reference, points: ofReference, isHollow: true },
        ...seriesOf((_, k) => placeOf(k)),
      ],
    },
    {
      title: 'How much more common the like of each row is in the batch',
      xLabel: 'row of the batch',
      yLabel: 'witness',
      series: seriesOf((row) => [row + 1, witness[row]]),
      height: 300,
    },
  ];
}
