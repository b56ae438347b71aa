import { describe } from '../../core/errors.js';
import { uniformAt } from '../../core/random.js';
import { CATEGORY_COLORS } from '../../experiments/palette.js';
import { OptionError, type Trial } from '../../index.js';
import type { Flags } from '../flags.js';
import type { Fitted } from '../scoring.js';
import { describeMethod } from '../settings.js';
import { plural } from '../terminal.js';
import { colorByLabel } from './coloring.js';
import { type Chart, drawCharts, type Point } from './svg.js';

const MAX_DOTS = 5000;
const MAX_SPANS = 200;

/** Consecutive trials. */
interface Span {
  first: number;
  count: number;
  total: number;
  highest: number;
}

/** What `--plot` draws, gathered in bounded memory: a uniform sample, and errors in spans. */
export class RunPlot {
  private readonly sample: { position: number; row: Float64Array; label: string }[] = [];
  private seen = 0;
  private spans: Span[] = [];
  private spanLength = 1;

  private constructor(
    readonly path: string,
    private readonly colorName: string | undefined,
    private readonly colorIndex: number,
  ) {}

  static ifAsked({ plot, color }: Flags, keptNames: string[]): RunPlot | undefined {
    if (color !== undefined && plot === undefined)
      throw new OptionError('--color needs --plot. Add it.');
    if (color !== undefined && !keptNames.includes(color)) {
      throw new OptionError(
        `--color names ${describe(color)}, which is not kept. Add it to --keep.`,
      );
    }
    const name = color ?? keptNames.at(0);
    return plot === undefined ? undefined : new RunPlot(plot, name, keptNames.indexOf(name ?? ''));
  }

  add(row: Float64Array, kept: string[], trial?: Trial): void {
    const position = ++this.seen;
    const slot =
      position <= MAX_DOTS ? position - 1 : Math.floor(uniformAt(0, position) * position);
    if (slot < MAX_DOTS) this.sample[slot] = { position, row, label: kept[this.colorIndex] ?? '' };
    // The first trial has no past to be centred on, so its error may dwarf the rest.
    if (trial && trial.index > 0) this.addTrial(trial);
  }

  async draw(model: Fitted): Promise<string> {
    const { sample, seen, colorName } = this;
    const coordinates = (await model.transform(sample.map(({ row }) => row))).toArray();
    const isFlat = model.components === 1;
    const points = coordinates.map(([a, b], i): Point =>
      isFlat ? [sample[i].position, a] : [a, b],
    );
    const axis = (i: number): string =>
      `pc${i + 1} (${(100 * model.explainedVarianceRatio[i]).toFixed(1)}% of the variance)`;
    const shown = sample.length < seen ? `${sample.length.toLocaleString('en')} of ` : '';
    const embedding: Chart = {
      title: `Embedding of ${shown}${plural(seen, 'row')}, ${describeMethod(model)}`,
      xLabel: isFlat ? 'row' : axis(0),
      yLabel: axis(isFlat ? 0 : 1),
      legendTitle: colorName,
      series: colorByLabel(
        points,
        sample.map(({ label }) => (colorName === undefined ? 'rows' : label)),
      ),
    };
    return this.spans.length > 0 ? drawCharts(embedding, this.errorChart()) : drawCharts(embedding);
  }

  private addTrial({ index, expectedError }: Trial): void {
    if (this.spans.length === MAX_SPANS && this.spans[MAX_SPANS - 1].count === this.spanLength) {
      this.spanLength *= 2;
      this.spans = this.spans.flatMap((a, i, all) => {
        if (i % 2) return [];
        const b = all[i + 1];
        return {
          first: a.first,
          count: a.count + b.count,
          total: a.total + b.total,
          highest: Math.max(a.highest, b.highest),
        };
      });
    }
    const last = this.spans.at(-1);
    if (!last || last.count === this.spanLength) {
      this.spans.push({ first: index + 1, count: 1, total: expectedError, highest: expectedError });
      return;
    }
    last.count++;
    last.total += expectedError;
    last.highest = Math.max(last.highest, expectedError);
  }

  private errorChart(): Chart {
    const { spans, spanLength } = this;
    const along = (value: (span: Span) => number): Point[] =>
      spans.map((span) => [span.first + (span.count - 1) / 2, value(span)]);
    const label = spanLength > 1 ? `mean of ${spanLength} rows` : 'each row';
    const mean = {
      label,
      color: CATEGORY_COLORS[0],
      dash: '',
      points: along((span) => span.total / span.count),
    };
    const highest = {
      label: `highest of ${spanLength} rows`,
      color: CATEGORY_COLORS[1],
      points: along((span) => span.highest),
    };
    return {
      title: 'Error over time',
      xLabel: 'row',
      yLabel: 'expected error',
      series: spanLength > 1 ? [highest, mean] : [mean],
    };
  }
}
