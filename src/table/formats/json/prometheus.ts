// The answer to a range query of Prometheus, or of Thanos, Mimir or VictoriaMetrics.
import { describe, InputError } from '../../../core/errors.js';
import { fieldAt } from '../../../core/fields.js';
import type { Reading, Records } from '../../records.js';
import { joinSeries, Series } from '../join.js';
import { isContainer } from './document.js';

/** The series stand in the whole answer, in its `data`, or alone as promtool prints them. */
function resultOf(document: unknown): unknown {
  return fieldAt(document, 'data.result') ?? fieldAt(document, 'result') ?? document;
}

const typeOf = (document: unknown): unknown =>
  fieldAt(document, 'data.resultType') ?? fieldAt(document, 'resultType');

export function isPrometheus(document: unknown): boolean {
  const result = resultOf(document);
  const isFailure = fieldAt(document, 'status') === 'error' && fieldAt(document, 'errorType');
  const hasSeries =
    isContainer(fieldAt(result, '0.metric')) && typeof fieldAt(result, '0.values.0.1') === 'string';
  return (
    Boolean(isFailure) || hasSeries || (typeof typeOf(document) === 'string' && result !== document)
  );
}

function readSeries(item: unknown, index: number): Series {
  const [metric, values] = [fieldAt(item, 'metric'), fieldAt(item, 'values')];
  const refuse = (): InputError =>
    new InputError(
      `Series ${index + 1} of the Prometheus answer is no list of times and values. For a histogram, query histogram_quantile of it.`,
    );
  if (!isContainer(metric) || !Array.isArray(values) || fieldAt(item, 'histograms')) throw refuse();
  const { __name__: name = 'value', ...labels } = metric;
  if (Object.values(metric).some(isContainer)) throw refuse();
  const series = new Series(
    String(name),
    Object.entries(labels).map(([label, text]) => [label, String(text ?? '')]),
  );
  for (const point of values as unknown[]) {
    const [seconds, value] = Array.isArray(point) ? (point as unknown[]) : [];
    const time = new Date(typeof seconds === 'number' ? Math.round(1000 * seconds) : NaN);
    if (Number.isNaN(time.getTime()) || isContainer(value)) throw refuse();
    // A division by zero gives ±Inf, which is as missing as NaN.
    series.add(
      time.toISOString().replace('.000', ''),
      String(value ?? '').replace(/^[-+]Inf$/, 'NaN'),
    );
  }
  return series;
}

export function readAllSeries(document: unknown): Series[] {
  const [result, type = 'matrix', failure] = [
    resultOf(document),
    typeOf(document),
    fieldAt(document, 'error'),
  ];
  if (fieldAt(document, 'status') === 'error') {
    const reason = typeof failure === 'string' ? failure.slice(0, 300) : 'it gives no reason';
    throw new InputError(`The input is an error from Prometheus (${reason}). Correct the query.`);
  }
  if (type !== 'matrix' || !Array.isArray(result)) {
    throw new InputError(
      `The input is a Prometheus answer of the type ${describe(type)}, which holds no series over time. Ask /api/v1/query_range, with a start, an end and a step.`,
    );
  }
  return result.map(readSeries);
}

export function readPrometheus(document: unknown, reading: Reading): Promise<Records> {
  const all = readAllSeries(document);
  for (const warning of [fieldAt(document, 'warnings') ?? []].flat().slice(0, 5))
    reading.onNotice?.(`Prometheus warns: ${String(warning).slice(0, 300)}`);
  return joinSeries(all, reading);
}
