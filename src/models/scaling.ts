// The `standardize` option: each column less its mean, over its standard deviation.
import type { Fields } from '../core/checks.js';
import { InputError, messageOf, NumericalError, OptionError } from '../core/errors.js';
import { readRows } from '../core/input.js';
import { asRow, type Matrix } from '../core/matrix.js';
import { isRounding } from '../core/spread.js';
import { extentsAbout } from '../core/survey.js';
import type { Scaling, Survey } from '../core/table.js';
import { range } from '../core/vector.js';
import { surveyNow } from '../linalg/rows.js';
import { damaged } from './saving/container.js';
import type { SavedRecord } from './saving/record.js';

export type { Scaling };

const LISTED_COLUMNS = 8;

/** The mean and population standard deviation of each column, as scikit-learn's StandardScaler takes them. */
export function scalingOf(survey: Survey): Scaling {
  const { means } = survey;
  const deviations = extentsAbout(survey, means).map((distance, j) =>
    isRounding(distance, means[j]) ? 0 : survey.deviations[j],
  );
  if (means.every(Number.isFinite) && deviations.every(Number.isFinite))
    return { means, deviations };
  throw new NumericalError(
    'The values are too large to standardise in double precision. Rescale them.',
  );
}

/** What a survey of the standardised rows would find. */
export function standardizeSurvey(survey: Survey, scaling?: Scaling): Survey {
  if (!scaling) return survey;
  const [least, most, means] = [survey.least, survey.most, survey.means].map(
    (line) => standardize(asRow(line.slice()), scaling).data,
  );
  const deviations = survey.deviations.map((value, j) => value / (scaling.deviations[j] || 1));
  return { least, most, means, deviations };
}

/** Says which columns have no scale, as their unit then has a say in later results. */
export function warnOfConstantColumns(
  scaling: Scaling | undefined,
  warn: (message: string) => void,
): void {
  const constant = range(scaling?.means.length ?? 0).filter((j) => scaling?.deviations[j] === 0);
  if (constant.length === 0) return;
  const more =
    constant.length > LISTED_COLUMNS ? ` and ${constant.length - LISTED_COLUMNS} more` : '';
  warn(
    `standardize found no variation at column index ${constant.slice(0, LISTED_COLUMNS).join(', ')}${more}. Such a column stays in its own unit, so if it varies later, the results depend on that unit. Leave it out, or standardise on rows in which it varies.`,
  );
}

/** Standardises `rows` in place, and returns them. Without a scaling they stay as they are. */
export function standardize(rows: Matrix, scaling?: Scaling): Matrix {
  if (!scaling) return rows;
  const { columns, data } = rows;
  const { means, deviations } = scaling;
  if (columns !== means.length) {
    throw new InputError(
      `A row has ${columns} values where ${means.length} are expected, as in the rows given to standardize. Give every row the same columns.`,
    );
  }
  for (let at = 0; at < data.length; at += columns) {
    for (let j = 0; j < columns; j++) {
      const value = (data[at + j] - means[j]) / (deviations[j] || 1);
      if (!Number.isFinite(value)) {
        throw new NumericalError(
          `The value ${data[at + j]}, at index ${j}, is too far from its column's mean to standardise. Rescale or drop it.`,
        );
      }
      data[at + j] = value;
    }
  }
  return rows;
}

/** Brings standardised `rows` back to their own units in place, and returns them. */
export function unstandardize(rows: Matrix, scaling?: Scaling): Matrix {
  if (!scaling) return rows;
  const { columns, data } = rows;
  const { means, deviations } = scaling;
  for (let at = 0; at < data.length; at += columns) {
    for (let j = 0; j < columns; j++) data[at + j] = data[at + j] * (deviations[j] || 1) + means[j];
  }
  return rows;
}

/** The scaling in a saved record, if it has one. */
export function restoreScaling(saved: SavedRecord, columns?: number): Scaling | undefined {
  if (!saved.has('scaling')) return undefined;
  const record = saved.record('scaling');
  const means = record.vector('means', columns);
  const deviations = record.vector('deviations', means.length);
  if (deviations.some((value) => value < 0)) throw damaged('a standard deviation is negative');
  return { means, deviations };
}

/** The scaling that a learner's `standardize` option fixes, if it is set. */
export function readSampleScaling({ standardize: sample = false }: Fields): Scaling | undefined {
  if (sample === false) return undefined;
  if (sample === true) {
    throw new OptionError(
      'standardize is true, but a learner must know the scale before its first row. Pass sample rows, such as the first hundred.',
    );
  }
  try {
    return scalingOf(surveyNow(readRows(sample)));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`standardize needs sample rows. ${messageOf(error)}`);
  }
}
