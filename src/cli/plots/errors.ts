import { CATEGORY_COLORS } from '../../experiments/palette.js';
import type { Trial } from '../../index.js';
import type { Chart, Series } from './chart.js';
import { middleOf, Timeline, type TimelineState } from './timeline.js';

const MAX_SPANS = 200;

interface Errors {
  readonly total: number;
  readonly highest: number;
}

/** A stream's expected error over time. */
export class ErrorPlot {
  readonly timeline: Timeline<Errors>;

  constructor(saved?: unknown) {
    this.timeline = new Timeline<Errors>(
      MAX_SPANS,
      (a, b) => ({ total: a.total + b.total, highest: Math.max(a.highest, b.highest) }),
      saved as TimelineState<Errors> | undefined,
    );
  }

  add({ index, expectedError }: Trial): void {
    // The first trial has no past to be centred on, so its error may dwarf the rest.
    if (index > 0) this.timeline.add(index + 1, { total: expectedError, highest: expectedError });
  }

  /** One chart, or none if there is nothing to draw. */
  charts(): Chart[] {
    const { spans, spanLength } = this.timeline.state;
    if (spans.length === 0) return [];
    const mean: Series = {
      label: spanLength > 1 ? `mean of ${spanLength} rows` : 'each row',
      color: CATEGORY_COLORS[0],
      dash: '',
      points: spans.map((span) => [middleOf(span), span.total / span.count]),
    };
    const highest: Series = {
      label: `highest of ${spanLength} rows`,
      color: CATEGORY_COLORS[1],
      points: spans.map((span) => [middleOf(span), span.highest]),
    };
    const series = spanLength > 1 ? [highest, mean] : [mean];
    return [{ title: 'Error over time', xLabel: 'row', yLabel: 'expected error', series }];
  }
}
