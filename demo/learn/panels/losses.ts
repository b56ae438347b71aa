import { chartAxis, uPlot } from '../../shared/chart.js';
import { byId, create, formatNumber, themeColor } from '../../shared/dom.js';
import type { Opening, Step } from '../protocol.js';

type Key = 'learner' | 'offline' | 'bound' | 'rival';

/** Each line has a dash of its own, so that colour is never the only cue. */
const LINES: Record<Key, { dash: number[]; border: string }> = {
  learner: { dash: [], border: 'solid' },
  offline: { dash: [7, 4], border: 'dashed' },
  bound: { dash: [2, 4], border: 'dotted' },
  rival: { dash: [12, 3, 2, 3], border: 'double' },
};

const BOUND_HEADROOM = 4;

type Measure = (step: Step, key: Key, index: number) => number | undefined;

class LineChart {
  private readonly plot: uPlot;
  private trials = 1;
  /** A loose bound runs off the top, rather than flatten the other lines. */
  private ceiling = Infinity;

  constructor(
    private readonly box: HTMLElement,
    private readonly legend: HTMLElement,
    label: string,
    private readonly keys: Key[],
    private readonly measure: Measure,
  ) {
    const series = keys.map((key): uPlot.Series => ({
      stroke: () => themeColor(key),
      width: 2,
      dash: LINES[key].dash,
      points: { show: false },
    }));
    const scales: uPlot.Scales = {
      x: { time: false, range: () => [0, this.trials] },
      y: {
        range: (_, low, high) =>
          uPlot.rangeNum(
            Math.min(0, low ?? 0),
            Math.min(this.ceiling, Math.max(0, high ?? 1)),
            0.05,
            true,
          ),
      },
    };
    const hidden = { show: false };
    const options = { width: 300, height: 250, legend: hidden, cursor: hidden, scales };
    this.plot = new uPlot(
      { ...options, series: [{}, ...series], axes: [chartAxis('trial', 24), chartAxis(label, 48)] },
      [[], ...keys.map(() => [])],
      box,
    );
  }

  show(steps: readonly Step[], trials: number, names: Partial<Record<Key, string>>): void {
    const { box, keys, plot } = this;
    const lines = keys.map((key) => steps.map((step, i) => this.measure(step, key, i) ?? null));
    this.trials = trials;
    const last = steps.at(-1);
    const highest =
      last && keys.includes('bound') ? Math.max(last.learner, last.offline, last.rival ?? 0) : 0;
    this.ceiling = BOUND_HEADROOM * highest || Infinity;
    plot.setSize({ width: box.clientWidth, height: box.clientHeight });
    plot.setData([steps.map((_, i) => i + 1), ...lines]);
    const entries = keys.flatMap((key, i) => {
      const drawn = lines[i].findLastIndex((value) => value !== null) + 1;
      if (drawn === 0) return [];
      const stroke = create('i', 'stroke');
      Object.assign(stroke.style, { borderTopStyle: LINES[key].border, color: `var(--${key})` });
      // The last value of a line that has ended would be read beside the others' present ones.
      if (drawn < steps.length)
        return create('span', '', stroke, `${names[key]}, up to trial ${drawn}`);
      const latest = lines[i][drawn - 1]!;
      const value = Object.assign(create('data', key, formatNumber(latest)), {
        value: String(latest),
      });
      return create('span', '', stroke, `${names[key]} `, create('b', '', value));
    });
    this.legend.replaceChildren(...entries);
  }
}

function captionOf(opening?: Opening, last?: Step): string {
  if (!opening?.hasBound)
    return 'The learner’s squared errors so far, beside those of the best fixed projection.';
  return last && last.bound === undefined
    ? 'The paper’s bound is for a learner that holds every row, so it ends at “Rows held”.'
    : 'The paper proves that a learner which holds every row stays under the bound, whatever the rows.';
}

export class LossCharts {
  private readonly totals = new LineChart(
    byId('loss'),
    byId('totals'),
    'total expected loss',
    ['learner', 'offline', 'bound', 'rival'],
    (step, key) => step[key],
  );
  private readonly regrets = new LineChart(
    byId('regret'),
    byId('regrets'),
    'regret per trial',
    ['learner', 'rival'],
    (step, key, i) => (step[key] === undefined ? undefined : (step[key] - step.offline) / (i + 1)),
  );

  show(opening: Opening | undefined, steps: readonly Step[]): void {
    const names = {
      learner: 'learner',
      offline: 'best in hindsight',
      bound: 'bound',
      rival: opening?.rivalName,
    };
    for (const chart of [this.totals, this.regrets])
      chart.show(steps, opening?.labels.length ?? 1, names);
    byId('loss-caption').textContent = captionOf(opening, steps.at(-1));
  }
}
