// Which columns are features, and which are passed through.
import { InputError, OptionError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { distinct, listNames } from '../names.js';
import { type Reading, type Records, type Role, SURE_ROWS } from '../records.js';
import { holdsNumbers } from '../values/numbers.js';
import { type Categories, gatherCategories, hasFewValues, savedCategories } from './categories.js';
import { columnsFor, listedColumns } from './choices.js';
import { type Feature, FeatureChooser } from './features.js';
import { isEmpty } from './roles.js';
import { findTimeColumns } from './series.js';
import { findUnits } from './units.js';

/** More columns of a sparse table than this, which a model does not know, are not passed through. */
const MOST_SPARSE_KEPT = 1000;

export interface ColumnPlan {
  readonly names: string[];
  readonly features: Feature[];
  readonly kept: number[];
  readonly leftOut: number[];
  /** Those that give a row its time and its group. */
  readonly times: number[];
  readonly groups: number[];
  readonly weights?: number;
  /** Those that are no features on slight evidence: a number there must stop the run. */
  readonly doubtful: number[];
  readonly categories: Categories;
  readonly units: ReadonlyMap<number, string>;
}

function notePassed(
  columns: number[],
  names: string[],
  reasonFor: (column: number) => string,
  { onNotice, nameSetting }: Reading,
): void {
  for (const reason of new Set(columns.map(reasonFor))) {
    const passed = columns.filter((column) => reasonFor(column) === reason).map((i) => names[i]);
    const isNumeric = ['a counter', 'a time', 'declared text'].includes(reason);
    const advice = isNumeric ? ` To learn from it, list it in ${nameSetting('columns')}.` : '';
    onNotice?.(`Passed through as ${reason}: ${listNames(passed)}.${advice}`);
  }
}

/** Those of the columns that would pass as categories. */
export function fewValued({ sample }: Records, columns: readonly number[]): number[] {
  return columns.filter((column) => hasFewValues(sample.map(({ cells }) => cells[column])));
}

function noNumbersError(
  names: string[],
  candidates: number[],
  { nameSetting }: Reading,
): InputError {
  const listed =
    candidates.length > 8 ? undefined : candidates.map((column) => names[column]).join();
  const advice =
    candidates.length > 0
      ? `To learn from columns of few values, use ${nameSetting('categories', listed)}.`
      : `Check ${nameSetting('delimiter')}, ${nameSetting('decimal')} and ${nameSetting('keep')}, or name columns of few values in ${nameSetting('categories')}.`;
  const declared = `If numbers are stored as text, list them in ${nameSetting('columns')}.`;
  return new InputError(
    `No column holds numbers: there are ${listNames(names)}. ${advice} ${declared}`,
  );
}

async function findCategories(
  records: Records,
  names: string[],
  reading: Reading,
): Promise<{ records: Records; categories: Categories }> {
  const asked = [...new Set(listedColumns(names, 'categories', reading))];
  if (reading.modelColumns ?? reading.modelCoding ?? reading.earlier)
    return { records, categories: savedCategories(names, asked, reading) };
  return asked.length > 0
    ? gatherCategories(records, names, asked, reading)
    : { records, categories: new Map() };
}

/** Looking for categories reads ahead, so the records to go on with come back too. */
export async function planColumns(
  source: Records,
  reading: Reading,
): Promise<{ records: Records; plan: ColumnPlan }> {
  const { columns, modelColumns, earlier, time } = reading;
  const { sample, hasHeader, sparse } = source;
  const given = source.names.map((name, index) => name || `column${index + 1}`);
  const names = sparse ? given : distinct(given);
  const { records, categories } = await findCategories(source, names, reading);
  const chooser = new FeatureChooser(records, names, categories, reading);
  const chosenTime =
    typeof time === 'string' ? columnsFor(names, 'time', time, reading)[0] : undefined;
  const times = time ? findTimeColumns(records, names, reading, chosenTime) : [];
  const groups = listedColumns(names, 'by', reading);
  const weighing =
    reading.weights === undefined ? [] : columnsFor(names, 'weights', reading.weights, reading);
  if (weighing.length > 1)
    throw new OptionError(`${reading.nameSetting('weights')} takes one column. Name one.`);
  const named = new Set([
    ...times,
    ...groups,
    ...weighing,
    ...listedColumns(names, 'keep', reading),
  ]);
  const unchosen = range(names.length).filter(
    (column) => !named.has(column) || categories.has(column),
  );
  const hasCells = (column: number): boolean => column < (sparse?.first ?? Infinity);
  // A column with no name and nothing in it is a spreadsheet's margin.
  const isMargin = (column: number): boolean =>
    hasHeader && !records.names[column] && isEmpty(sample, column);
  const isDoubtful = (column: number): boolean =>
    !records.roles?.has(column) &&
    (isEmpty(sample, column) || (sample.length < SURE_ROWS && !holdsNumbers(sample, column)));
  const unused = (features: Feature[], among: number[]): number[] => {
    const isUsed = new Uint8Array(names.length);
    for (const { column } of features) isUsed[column] = 1;
    return among.filter((column) => !isUsed[column]);
  };
  const finish = (features: Feature[], kept: number[]): { records: Records; plan: ColumnPlan } => {
    const others = unused(features, unchosen);
    const isKept = new Set(kept);
    const leftOut = others.filter((column) => !isKept.has(column) && !isMargin(column));
    const doubtful =
      columns || modelColumns || reading.isLenient
        ? []
        : others.filter(hasCells).filter(isDoubtful);
    const plain = features.filter(
      ({ column, vector, category }) => hasCells(column) && !vector && category === undefined,
    );
    const units = findUnits(
      records,
      names,
      plain.map(({ column }) => column),
      reading,
    );
    return {
      records,
      plan: {
        names,
        features,
        kept,
        leftOut,
        times,
        groups,
        weights: weighing[0],
        doubtful,
        categories,
        units,
      },
    };
  };

  if (earlier) return finish(...chooser.repeat(earlier));
  if (columns) return finish(chooser.choose(columns, modelColumns), [...named]);
  const free = unchosen.filter((column) => !isMargin(column));
  const { features, roles } = modelColumns
    ? { features: chooser.matchModel(modelColumns, free), roles: new Map<number, Role>() }
    : chooser.detect(free);
  if (features.length === 0) {
    const candidates = fewValued(records, free);
    if (!reading.isLenient || candidates.length === 0)
      throw noNumbersError(names, candidates, reading);
    const found = candidates.map((column) => names[column]);
    reading.onNotice?.(
      `No column holds numbers, so these are taken as categories: ${listNames(found)}.`,
    );
    return planColumns(records, { ...reading, categories: found });
  }
  const all = unused(features, free);
  const others = all.length > MOST_SPARSE_KEPT ? all.filter(hasCells) : all;
  notePassed(others, names, (column) => roles.get(column) ?? 'not in the model', reading);
  return finish(features, [...named, ...others]);
}
