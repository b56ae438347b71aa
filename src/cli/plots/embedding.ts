import { CATEGORY_COLORS } from '../../experiments/palette.js';
import type { TableRow } from '../../table/rows.js';
import type { FeatureScaler } from '../scaler.js';
import type { Flags } from '../flags.js';
import { Reservoir } from '../reservoir.js';
import { type Fitted, modelRows } from '../scoring.js';
import { describeMethod } from '../settings.js';
import { plural } from '../terminal.js';
import type { Chart, Point } from './chart.js';
import { labelCandidates } from './draw.js';

const MAX_DOTS = 5000;

/** The embedding of a uniform sample of the rows. */
export class EmbeddingPlot {
  private readonly sample = new Reservoir<TableRow & { position: number }>(MAX_DOTS);

  private constructor(
    private readonly keptNames: string[],
    private readonly candidates: number[],
  ) {}

  static ifAsked(flags: Flags, keptNames: string[]): EmbeddingPlot | undefined {
    const candidates = labelCandidates(flags, keptNames);
    return flags.plot === undefined ? undefined : new EmbeddingPlot(keptNames, candidates);
  }

  add(row: TableRow): void {
    this.sample.add({ ...row, position: this.sample.seen + 1 });
  }

  /** `scaler` is for rows that were added as they were read. Those may be a sample of `seen`. */
  async chart(model: Fitted, scaler?: FeatureScaler, seen = this.sample.seen): Promise<Chart> {
    const { items } = this.sample;
    const rows = modelRows(items, model.columns, scaler);
    const coordinates = (await model.transform(rows)).toArray();
    const isFlat = model.components === 1;
    const points = coordinates.map(([a, b], i): Point =>
      isFlat ? [items[i].position * (seen / this.sample.seen), a] : [a, b],
    );
    const axis = (i: number): string =>
      `pc${i + 1} (${(100 * model.explainedVarianceRatio[i]).toFixed(1)}% of the variance)`;
    const shown = items.length < seen ? `${items.length.toLocaleString('en')} of ` : '';
    const column = this.colorColumn();
    const { colorByLabel } = await import('./coloring.js');
    return {
      title: `Embedding of ${shown}${plural(seen, 'row')}, ${describeMethod(model)}`,
      xLabel: isFlat ? 'row' : axis(0),
      yLabel: axis(isFlat ? 0 : 1),
      legendTitle: column === undefined ? undefined : this.keptNames[column],
      series: colorByLabel(
        points,
        items.map(({ kept }) => (column === undefined ? 'rows' : kept[column])),
      ),
    };
  }

  /** The first column with few values that repeat; else the one with the fewest that vary. */
  private colorColumn(): number | undefined {
    const { candidates } = this;
    const { items } = this.sample;
    const counts = candidates.map((column) => new Set(items.map(({ kept }) => kept[column])).size);
    const most = Math.min(CATEGORY_COLORS.length, items.length - 1);
    const few = counts.findIndex((count) => count > 1 && count <= most);
    const fewest = counts.indexOf(Math.min(...counts.filter((count) => count > 1)));
    return candidates.at(few >= 0 ? few : Math.max(0, fewest));
  }
}
