/** Consecutive rows, of which the first is counted from 1. */
export interface Span {
  readonly first: number;
  readonly count: number;
}

/** Plain data, so that a run can be saved and continued. */
export interface TimelineState<Summary> {
  spans: (Span & Summary)[];
  /** The rows in every span but the last. */
  spanLength: number;
}

export const middleOf = ({ first, count }: Span): number => first + (count - 1) / 2;

/** A summary of any number of rows in bounded memory: when it is full, spans merge in pairs. */
export class Timeline<Summary> {
  constructor(
    private readonly mostSpans: number,
    private readonly combine: (a: Summary, b: Summary) => Summary,
    readonly state: TimelineState<Summary> = { spans: [], spanLength: 1 },
  ) {}

  add(row: number, summary: Summary): void {
    const { state } = this;
    const span = { ...summary, first: row, count: 1 };
    const last = state.spans.length - 1;
    if (last >= 0 && state.spans[last].count < state.spanLength) {
      state.spans[last] = this.merge(state.spans[last], span);
      return;
    }
    if (state.spans.length === this.mostSpans) {
      state.spanLength *= 2;
      state.spans = state.spans.flatMap((a, i, all) => (i % 2 ? [] : [this.merge(a, all[i + 1])]));
    }
    state.spans.push(span);
  }

  private merge(a: Span & Summary, b: Span & Summary): Span & Summary {
    return { ...this.combine(a, b), first: a.first, count: a.count + b.count };
  }
}
