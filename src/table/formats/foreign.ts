// Formats that are not read. Each is named, with a way out, so that none passes for something else.
import { InputError } from '../../core/errors.js';
import { listNames } from '../names.js';
import type { Reading } from '../records.js';
import type { Source } from '../source/source.js';
import type { Text } from '../source/text.js';

const UNPACK = 'Unpack it first.';
const AS_CSV = 'Save it as .xlsx or CSV.';
const NO_TABLE = 'Pass a table, such as CSV or Parquet.';
const inPython = (code: string): string => `Convert it in Python: ${code}.`;
const viaPandas = (call: string): string => inPython(`pandas.${call}.to_parquet('data.parquet')`);
const viaNumpy = (array: string): string => inPython(`numpy.save('data.npy', ${array})`);
const inDuckDb = (table: string): string =>
  `Convert it in DuckDB: COPY (FROM ${table}) TO 'data.parquet'.`;

/* eslint-disable no-control-regex */
/** Told by the first bytes as Latin-1 or, in versions that have no signature, by the name's ending. */
// prettier-ignore

const BINARY: [start: RegExp, kind: string, advice: string, ending?: RegExp][] = [
  [/^MATLAB \d\.\d MAT-file/, 'a MATLAB .mat file', `${viaNumpy("scipy.io.loadmat(path)['X']")} In MATLAB, use writematrix(X, 'data.csv').`, /\.mat$/],
  [/^\x89HDF\r\n/, 'an HDF5 file, such as .h5, .h5ad or NetCDF 4', viaNumpy("h5py.File(path)['X']"), /\.(h5|hdf5)$/],
  [/^CDF[\x01\x02\x05]/, 'a NetCDF file', inPython("xarray.open_dataset(path).to_dataframe().to_csv('data.csv')")],
  [/^\x80[\x02-\x05]/, 'a Python pickle, which can run code when it is opened', viaPandas('read_pickle(path)'), /\.(pkl|pickle|joblib)$/],
  [/^(ARROW1\0|FEA1[^,;\t\w])/, 'an Arrow (Feather) file', viaPandas('read_feather(path)')],
  [/^\xff{4}...\0/s, 'an Arrow stream', inPython("pyarrow.ipc.open_stream(path).read_pandas().to_parquet('data.parquet')")],
  [/^%%?MatrixMarket/i, 'a Matrix Market file', inPython("scipy.sparse.save_npz('data.npz', scipy.sparse.csr_matrix(scipy.io.mmread(path)))")],
  [/^\xd0\xcf\x11\xe0/, 'an old (.xls) or encrypted Excel workbook', AS_CSV],
  [/^PARE[^,;\t\w]/, 'an encrypted Parquet file', 'Save it without encryption.'],
  [/^ORC[\0-\x08\n\x0e-\x1f]?.{0,12}[\0-\x08]/s, 'an ORC file', viaPandas('read_orc(path)')],
  [/^Obj\x01/, 'an Avro file', inDuckDb("read_avro('data.avro')")],
  [/^SQLite format 3\0/, 'an SQLite database', "Export a table: sqlite3 -csv -header FILE 'SELECT * FROM name'."],
  [/^.{8}DUCK.\0/s, 'a DuckDB database', inDuckDb('name')],
  [/^(RD[XAB]\d\n|X\n\0\0\0)/, 'an R data file', "In R, load it and use write.csv(x, 'data.csv')."],
  [/^\$FL[23]@/, 'an SPSS file', viaPandas('read_spss(path)')],
  [/^(<stata_dta>|[n-s][\x01\x02]\x01\0)/, 'a Stata file', viaPandas('read_stata(path)')],
  [/^(\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7})/, 'a SAS file', viaPandas('read_sas(path)')],
  [/^.{4}\0{4}\{"/s, 'a safetensors file', viaNumpy("safetensors.numpy.load_file(path)['name']")],
  [/^KPCA.\0\0\0/s, 'a saved model, not a table', 'Pass it to kpca apply, before the table.'],
  [/^%PDF-/, 'a PDF document', NO_TABLE],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*)/, 'an image', NO_TABLE],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer, not the data', 'Fetch the file with git lfs pull.'],
  [/^\x1f\x8b/, 'compressed twice', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'compressed with zstd', UNPACK],
  [/^\xfd7zXZ/, 'compressed with xz', UNPACK],
  [/^BZh\d1AY/, 'compressed with bzip2', UNPACK],
  [/^\x04\x22\x4d\x18/, 'compressed with LZ4', UNPACK],
  [/^(7z\xbc\xaf|Rar!\x1a)/, 'a 7z or RAR archive', UNPACK],
  [/^.{257}ustar[\0 ]/s, 'a tar archive', UNPACK],
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, 'in UTF-32', 'Save it as UTF-8.'],
];
const SNIFFED_BYTES = 512;
const BINARY_BYTE = /[\0-\x08]/;
/* eslint-enable no-control-regex */

/** A member that tells what a zip archive is. */
const ZIPPED: [member: RegExp, kind: string, advice: string][] = [
  [/^xl\/workbook\.bin$/, 'a binary Excel workbook (.xlsb)', AS_CSV],
  [/^content\.xml$/, 'an OpenDocument file, such as .ods', AS_CSV],
  [/^Index\/Document\.iwa$/, 'a Numbers document', 'Export it as Excel or CSV.'],
  [/^(word|ppt)\//, 'a Word or PowerPoint document', NO_TABLE],
  [/\/data\.pkl$/, 'a PyTorch file', viaNumpy('torch.load(path).numpy()')],
];

const RANGE_QUERY = 'Pass the JSON of a range query, from /api/v1/query_range.';
const LONG_TABLE = 'Convert it to CSV, with a row for each time and a column for each metric.';

/** What most of the first lines look like. */
// prettier-ignore
const LINES: [line: RegExp, kind: string, advice: string][] = [
  [/^(# (HELP|TYPE|UNIT) [\w:]+ |[\w:]+\{\w+=".*\} \S)/, "Prometheus's exposition format, which holds one moment", RANGE_QUERY],
  [/^[a-z][\w-]*\.\S+ [-+.\de]+ 1\d{9}$/i, "Graphite's plaintext protocol", `${LONG_TABLE} Or use kpca incidents with --by 1 --time 3.`],
  [/^put \S+ \d{10,13} \S+ \S+=/, "OpenTSDB's line format", LONG_TABLE],
  [/^[\w.-]+:[-+.\d]+\|(c|g|ms|h|s|d)\b/, 'StatsD', LONG_TABLE],
  [/^[a-z_][\w.]*=("[^"]*"|[^\s,;"]*) [a-z_][\w.]*=/i, 'logfmt, with key=value pairs', 'Log as JSON Lines, or convert it: mlr --ifs space --ojsonl cat FILE.'],
];
const JUDGED_LINES = 40;

const foreign = (kind: string, advice: string): InputError =>
  new InputError(`The input is ${kind}. ${advice}`);

export async function refuseForeignBytes(source: Source, reading: Reading): Promise<void> {
  const { fileName = '', isLive, skipLines } = reading;
  const names = [...((await source.archive())?.keys() ?? [])];
  if (names.length > 0) {
    const known = ZIPPED.find(([member]) => names.some((name) => member.test(name)));
    if (known) throw foreign(known[1], known[2]);
    throw foreign(`a zip archive of ${listNames(names)}`, 'Unpack it, and pass one table.');
  }
  // A live input may pause before it has given so many.
  const first = await source.bytes.peek(isLive ? 4 : SNIFFED_BYTES);
  const start = String.fromCharCode(...first.subarray(0, SNIFFED_BYTES));
  const isBinary = BINARY_BYTE.test(start);
  if (skipLines && !isBinary) return;
  const known =
    BINARY.find(([signature]) => signature.test(start)) ??
    BINARY.find(
      ([, , , ending]) => (isBinary || /^[(c]\w+\n/.test(start)) && ending?.test(fileName),
    );
  if (known) throw foreign(known[1], known[2]);
}

export function refuseForeignText({ head }: Text, reading: Reading): void {
  const { columns, keep, by, modelColumns, earlier, nameSetting } = reading;
  const filled = head.filter(({ text }) => text.trim() !== '');
  if (/^\s*<(\?xml|!doctype|html|table)\b/i.test(filled[0]?.text)) {
    throw foreign(
      'an HTML or XML document',
      'Download the raw file, or save its table as .xlsx or CSV.',
    );
  }
  if (filled.some(({ text }) => /^@relation\s/i.test(text))) {
    const data = filled.find(({ text }) => /^@data\s*$/i.test(text));
    const skip = data
      ? `Read its rows with ${nameSetting('skipLines', data.number)}.`
      : 'Save it as CSV.';
    throw foreign("in Weka's ARFF format", skip);
  }
  // Whoever names the columns has read the lines as a table, and means it.
  if (columns ?? keep?.[0] ?? by?.[0] ?? modelColumns ?? earlier) return;
  const first = filled.slice(0, JUDGED_LINES).map(({ text }) => text.slice(0, 1000));
  for (const [pattern, kind, advice] of LINES) {
    if (2 * first.filter((text) => pattern.test(text)).length > first.length)
      throw foreign(kind, advice);
  }
}

/** The nested fields that together tell another system's export. */
// prettier-ignore
const JSON_EXPORTS: [paths: string, kind: string, advice: string][] = [
  ['0.target 0.datapoints', "Graphite's JSON", 'Ask for format=csv, and use kpca incidents with --by 1.'],
  ['metric.__name__ timestamps', "VictoriaMetrics' export", RANGE_QUERY],
  ['results.0.series.0.columns', 'the JSON of an InfluxQL query', 'Ask for CSV, with the header "Accept: application/csv".'],
  ['results.A.frames', "Grafana's data frames", "In the panel, use Inspect, Data and Download CSV, with the series joined by time."],
  ['series.0.pointlist', 'the JSON of a Datadog query', 'Export the graph as CSV.'],
  ['MetricDataResults.0.Timestamps', "CloudWatch's metric data", 'Download the graph as CSV.'],
  ['timeSeries.0.points', "Google Cloud Monitoring's JSON", 'Download the chart as CSV.'],
  ['value.0.timeseries', "Azure Monitor's JSON", 'Download the chart to Excel.'],
  ['resourceMetrics.0.scopeMetrics', "OpenTelemetry's OTLP JSON", LONG_TABLE],
  ['0.metric 0.dps', "OpenTSDB's JSON", LONG_TABLE],
];

export function fieldAt(value: unknown, path: string): unknown {
  return path
    .split('.')
    .reduce(
      (inner, key) =>
        typeof inner === 'object' ? (inner as Record<string, unknown> | null)?.[key] : undefined,
      value,
    );
}

export function refuseForeignJson(value: unknown): void {
  const has = (path: string): boolean => fieldAt(value, path) !== undefined;
  const known = JSON_EXPORTS.find(([paths]) => paths.split(' ').every(has));
  if (known) throw foreign(known[1], known[2]);
}
