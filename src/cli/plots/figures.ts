// The paper's three figures, and a fourth for the experiment on drift.
import { CATEGORY_COLORS } from '../../experiments/palette.js';
import { type ConeResult, DRIFT, type DriftResult } from '../../experiments/paper.js';
import { rounded } from '../terminal.js';
import type { Chart, Point, Series } from './chart.js';
import { colorByValue } from './coloring.js';
import { svgOf } from './svg.js';

const [BLUE, ORANGE, GREEN, RED] = CATEGORY_COLORS;
const AXIS_LENGTH = 0.85;

function accumulate(losses: Float64Array): Point[] {
  let total = 0;
  return Array.from(losses, (loss, index) => [index + 1, (total += loss)]);
}

function curve(label: string, color: string, dash: string, losses: Float64Array): Series {
  return { label, color, dash, points: accumulate(losses) };
}

/** Seen from the side and a little above. */
function view([x, y, z]: number[]): Point {
  return [0.87 * x - 0.5 * y, 0.95 * z - 0.3 * (0.5 * x + 0.87 * y)];
}

function coneChart({ points, tuned }: ConeResult): Chart {
  const arrows = ['x', 'y', 'z'].map((label, axis) => {
    const end = (length: number): Point => view([0, 0, 0].with(axis, length));
    return { label, from: end(-AXIS_LENGTH), to: end(AXIS_LENGTH) };
  });
  return {
    title: 'Figure 1. The noisy cone, in 3 of its 20 dimensions',
    xLabel: `each axis runs from −${AXIS_LENGTH} to ${AXIS_LENGTH}`,
    yLabel: '',
    legendTitle: 'expected error',
    series: colorByValue(points.map(view), Array.from(tuned)),
    arrows,
  };
}

export function drawFigures(cone: ConeResult, drift: DriftResult): Record<string, string> {
  const { offline, tuned, atRateOne, bound, learningRate } = cone;
  const totals = { xLabel: 'trial', yLabel: 'total expected loss' };
  const regret = accumulate(atRateOne.map((loss, i) => loss - offline[i]));
  return {
    'figure-1.svg': svgOf(coneChart(cone)),
    'figure-2.svg': svgOf({
      title: 'Figure 2. Total loss of the online and offline algorithms',
      ...totals,
      series: [
        {
          label: 'bound (equation 7)',
          color: RED,
          dash: '2 4',
          points: [
            [0, bound],
            [tuned.length, bound],
          ],
        },
        curve(`online, η = ${rounded(learningRate)}`, BLUE, '', tuned),
        curve('offline', ORANGE, '7 4', offline),
      ],
    }),
    'figure-3.svg': svgOf({
      title: 'Figure 3. Average regret per trial',
      xLabel: 'trial',
      yLabel: '(online − offline loss) / trials',
      series: [
        {
          label: 'online, η = 1',
          color: BLUE,
          dash: '',
          points: regret.map(([t, total]) => [t, total / t]),
        },
        {
          label: 'no regret',
          color: ORANGE,
          dash: '7 4',
          points: [
            [0, 0],
            [tuned.length, 0],
          ],
        },
      ],
    }),
    'figure-4.svg': svgOf({
      title: 'Figure 4. Total loss when the subspace shifts',
      ...totals,
      series: [
        curve('forgets nothing', RED, '2 4', drift.plain),
        curve('best fixed subspace', ORANGE, '7 4', drift.bestFixed),
        curve(`window ${DRIFT.window}`, BLUE, '', drift.window),
        curve(`mixing ${DRIFT.mixing}`, GREEN, '10 3 2 3', drift.mixing),
      ],
    }),
  };
}
