// Formats that are not read. Only those that could pass for a table are told apart.
import { InputError } from '../../core/errors.js';
import { fieldAt } from '../../core/fields.js';
import { listNames } from '../names.js';
import type { Reading } from '../records.js';
import type { Source } from '../source/source.js';
import type { Text } from '../source/text.js';

const BY_TIME = 'Convert it to CSV, with a row for each time and a column for each metric.';
const JUDGED_LINES = 40;

/** By the first line. */
// prettier-ignore
const DOCUMENTS: [start: RegExp, advice: string][] = [
  [/^\s*<(\?xml|!doctype|html|table)\b/i, 'an HTML or XML document. Download the raw file, or save its table as CSV.'],
  [/^%%?MatrixMarket/i, 'a Matrix Market file. Convert it with scipy.io.mmread and scipy.sparse.save_npz.'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer, not the data. Fetch the file with git lfs pull.'],
];

/** Prometheus' exposition format, Graphite's and OpenTSDB's, whose lines mix many metrics. */
const METRIC_LINE =
  /^(# (HELP|TYPE|UNIT) [\w:]+ |[\w:]+\{\w+=".*\} \S|[a-z][\w-]*\.\S+ [-+.\de]+ 1\d{9}$|put \S+ \d{10,13} \S+ \S+=)/i;

/** Where the JSON of Graphite, OpenTSDB, Grafana, the clouds and others holds a whole series. */
const NESTED_SERIES = `0.datapoints.0.1 0.dps results.0.series results.A.frames series.0.pointlist
  MetricDataResults timeSeries.0.points value.0.timeseries resourceMetrics`.split(/\s+/);

export async function refuseArchive(source: Source): Promise<void> {
  const names = [...((await source.archive())?.keys() ?? [])];
  if (names.length === 0) return;
  throw new InputError(
    `The input is a zip archive of ${listNames(names)}. Unpack it and pass one table or, if it is a document, save it as .xlsx or CSV.`,
  );
}

export function refuseForeignText({ head }: Text, reading: Reading): void {
  const { columns, keep, by, modelColumns, earlier } = reading;
  const first = head.slice(0, JUDGED_LINES).map(({ text }) => text.slice(0, 1000));
  const [, kind] = DOCUMENTS.find(([start]) => start.test(first[0])) ?? [];
  if (kind) throw new InputError(`The input is ${kind}`);
  // Whoever names the columns has read the lines as a table, and means it.
  if (columns ?? keep?.[0] ?? by?.[0] ?? modelColumns ?? earlier) return;
  if (2 * first.filter((text) => METRIC_LINE.test(text)).length <= first.length) return;
  throw new InputError(
    `The input has a line for each value of a metric, as in Graphite or Prometheus' exposition format. ${BY_TIME}`,
  );
}

export function refuseForeignJson(value: unknown): void {
  const has = (path: string): boolean => fieldAt(value, path) !== undefined;
  const path = has('metric.__name__') && has('timestamps') ? 'values' : NESTED_SERIES.find(has);
  if (path)
    throw new InputError(`The JSON holds a whole series of a metric in ${path}. ${BY_TIME}`);
}
