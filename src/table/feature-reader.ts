// The features of a row, from its cells.
import { describe } from '../core/errors.js';
import type { SparseRow } from '../core/sparse.js';
import { categoryOf } from './columns/categories.js';
import type { Feature } from './columns/features.js';
import type { ColumnPlan } from './columns/plan.js';
import { cellAt, type Reading, type Records, type SourceRecord } from './records.js';
import { isMissing, looksNumeric, NumberReader } from './values/numbers.js';
import { splitUnit } from './values/units.js';
import { splitVector } from './values/vectors.js';

/** So many values that are no category or no number are named. */
const NAMED = 5;

/** What is wrong with a cell, as the rest of a sentence. */
export interface Fault {
  readonly column: number;
  readonly problem: string;
}

export class FeatureReader {
  private readonly numbers: NumberReader;
  private readonly entries: NumberReader;
  /** The features that are read from cells, with their positions among all. */
  private readonly celled: Feature[] = [];
  private readonly positions: number[] = [];
  /** For each sparse column, the position of its feature, or −1. */
  private readonly sparsePositions: Int32Array;
  private readonly noted = new Set<string>();

  constructor(
    private readonly records: Records,
    private readonly plan: ColumnPlan,
    private readonly reading: Reading,
  ) {
    const { sample, delimiter, textCells } = records;
    const { nameSetting, decimal } = reading;
    const firstSparse = records.sparse?.first ?? plan.names.length;
    this.sparsePositions = new Int32Array(plan.names.length - firstSparse).fill(-1);
    plan.features.forEach((feature, position) => {
      if (feature.column >= firstSparse && feature.category === undefined) {
        this.sparsePositions[feature.column - firstSparse] = position;
      } else {
        this.celled.push(feature);
        this.positions.push(position);
      }
    });
    const plain = this.celled
      .flatMap(({ column, vector, category }) => (!vector && category === undefined ? column : []))
      .concat(plan.weights ?? []);
    const cells =
      textCells ?? sample.flatMap((record) => plain.map((column) => record.cells[column] ?? ''));
    const bare = plan.units.size > 0 ? cells.map((cell) => splitUnit(cell)?.number ?? cell) : cells;
    const mark = decimal ?? (delimiter || textCells ? undefined : '.');
    this.numbers = new NumberReader(bare, nameSetting, delimiter, mark);
    this.entries = new NumberReader([], nameSetting, undefined, '.');
  }

  /** All features in order, or from a sparse table those at `indices`. A missing value is NaN. */
  read(record: SourceRecord): { values: Float64Array; indices?: Int32Array } | Fault {
    const { celled } = this;
    const values = new Float64Array(celled.length);
    let [column, cell, category, parts] = [
      -1,
      '' as string | number,
      '',
      undefined as string[] | undefined,
    ];
    for (let i = 0; i < celled.length; i++) {
      const feature = celled[i];
      if (feature.column !== column) {
        cell = cellAt(record, (column = feature.column));
        if (feature.vector) parts = splitVector(`${cell}`);
        else if (feature.category !== undefined) category = this.readCategory(record, column);
      }
      let value: number | string;
      if (feature.vector) value = this.readEntry(`${cell}`, parts, feature.vector);
      else if (feature.category === undefined) value = this.readNumber(record.line, column, cell);
      else value = category === '' ? NaN : Number(category === feature.category);
      if (typeof value === 'string') return { column, problem: value };
      if (Number.isNaN(value) && this.refusesHoles) return this.missingIn(column);
      values[i] = value;
    }
    return record.entries ? this.joinEntries(values, record.entries) : { values };
  }

  /** The row's weight, or what is wrong with it. */
  readWeight(record: SourceRecord, column: number): number | string {
    const weight = this.numbers.read(cellAt(record, column));
    const { missing, nameSetting } = this.reading;
    if (typeof weight === 'string' || weight >= 0 || (missing === 'skip' && !(weight < 0)))
      return weight;
    return `the weight is ${weight < 0 ? 'negative' : 'missing'}. Give a weight of at least 0, or use ${nameSetting('badRows', 'skip')}.`;
  }

  private get refusesHoles(): boolean {
    return (this.reading.missing ?? 'error') === 'error';
  }

  private missingIn(column: number): Fault {
    const { nameSetting } = this.reading;
    const problem = `the value is missing. Fill it in, or use ${nameSetting('missing', 'skip')} or ${nameSetting('missing', 'mean')}.`;
    return { column, problem };
  }

  private joinEntries(fromCells: Float64Array, entries: SparseRow): SparseRow | Fault {
    const [indices, values] = [[...this.positions], [...fromCells]];
    for (let k = 0; k < entries.indices.length; k++) {
      const position = this.sparsePositions[entries.indices[k]];
      if (position < 0) continue;
      const column = this.records.sparse!.first + entries.indices[k];
      const value = this.entries.read(entries.values[k]);
      if (typeof value === 'string') return { column, problem: value };
      if (Number.isNaN(value) && this.refusesHoles) return this.missingIn(column);
      indices.push(position);
      values.push(value);
    }
    return { indices: Int32Array.from(indices), values: Float64Array.from(values) };
  }

  private readNumber(line: number, column: number, cell: string | number): number | string {
    const { units } = this.plan;
    const { nameSetting, isLenient } = this.reading;
    const unit = units.size > 0 && typeof cell === 'string' ? units.get(column) : undefined;
    const quantity = unit === undefined ? undefined : splitUnit(`${cell}`);
    // 0 is 0 in any unit.
    const isAstray =
      unit !== undefined &&
      (quantity ? quantity.unit !== unit : looksNumeric(`${cell}`) && /[1-9]/.test(`${cell}`));
    const value = isAstray
      ? `${describe(cell)} is not in ${describe(unit)}, as the first rows are. Convert the column to one unit, or pass it through with ${nameSetting('keep')}.`
      : this.numbers.read(quantity?.number ?? cell);
    if (typeof value === 'number' || !isLenient) return value;
    this.note(line, column, `${cell}`, 'is no number, and is taken as a missing value');
    return NaN;
  }

  private readCategory(record: SourceRecord, column: number): string {
    const category = categoryOf(cellAt(record, column));
    if (category !== '' && !this.plan.categories.get(column)!.includes(category)) {
      this.note(
        record.line,
        column,
        category,
        "is a new category, so it is 0 in each of the column's features",
      );
    }
    return category;
  }

  private note(line: number, column: number, cell: string, remark: string): void {
    const { noted } = this;
    if (noted.size > NAMED || noted.has(`${column} ${cell}`)) return;
    noted.add(`${column} ${cell}`);
    const where = `${this.records.place} ${line}, column ${column + 1} (${describe(this.plan.names[column])})`;
    const last = noted.size > NAMED ? ' Further such values are not named.' : '';
    this.reading.onNotice?.(`${where}: ${describe(cell)} ${remark}.${last}`);
  }

  private readEntry(
    cell: string,
    entries: string[] | undefined,
    { entry, length }: NonNullable<Feature['vector']>,
  ): number | string {
    if (entries?.length !== length) {
      if (isMissing(cell)) return NaN;
      return `${describe(cell)} is not a vector of ${length} numbers. Correct it, or pass the column through with ${this.reading.nameSetting('keep')}.`;
    }
    if (entries[entry] !== '...') return this.entries.read(entries[entry]);
    return 'the vector was abridged with "..." when it was written. Write it as a list, in full.';
  }
}
