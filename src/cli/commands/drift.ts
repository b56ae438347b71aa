import { invalidOption } from '../../core/checks.js';
import { describe } from '../../core/errors.js';
import { descendingOrder } from '../../core/vector.js';
import { driftTest, InputError, OptionError } from '../../index.js';
import type { DriftResult } from '../../models/drift/drift-test.js';
import type { TableRow } from '../../table/rows.js';
import { adviseOn } from '../advice.js';
import { Chunks } from '../chunks.js';
import { inFile, requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { openResults, Output, outputFormat, outputPath } from '../output.js';
import { isFile, listFiles, openParts, type Parts, surveyFiles } from '../parts.js';
import { drawCharts } from '../plots/draw.js';
import { driftCharts } from '../plots/drift.js';
import { describeMethod, kernelOf, runtimeOptions } from '../settings.js';
import {
  endProgress,
  plural,
  printable,
  rounded,
  say,
  secondsSinceStart,
  showProgress,
} from '../terminal.js';

interface DriftFlags extends Flags {
  readonly falseAlarmRate: number;
  readonly permutations: number;
}

const LISTED_ROWS = 10;
const LISTED_CELLS = 4;

function checkFlags({ falseAlarmRate: rate, permutations }: DriftFlags, paths: string[]): void {
  if (paths.every((path) => path === '-'))
    throw new OptionError('Only one of the tables can come from standard input. Name a file.');
  if (!(rate > 0 && rate < 1)) throw invalidOption('--false-alarm-rate', rate, 'between 0 and 1');
  if (rate * (permutations + 1) >= 1) return;
  throw new OptionError(
    `${plural(permutations, 'permutation')} cannot give a p-value of ${rate}. Raise --permutations to ${Math.ceil(1 / rate)} or more.`,
  );
}

async function read(path: string, flags: Flags): Promise<{ parts: Parts; chunks: Chunks }> {
  const files = listFiles([path]);
  requireWritable(files, [flags.output, flags.plot]);
  try {
    const parts = await openParts(files, flags);
    return { parts, chunks: await Chunks.survey(parts) };
  } catch (error) {
    throw files.length === 1 ? inFile(files[0], error) : error;
  }
}

/** Categories and LIBSVM's columns must be those of both tables, or the reference would have no new ones. */
async function sharedLayout(paths: string[], flags: Flags): Promise<Partial<Flags>> {
  const files = listFiles(paths);
  if (!files.every(isFile) && !flags.categories) return {};
  const { names, modelCoding } = await surveyFiles(files, flags);
  const isLibsvm = !flags.columns && names.every((name) => /^feature\d+$/.test(name));
  return { modelCoding, modelColumns: isLibsvm ? names : undefined };
}

/** There are only so many splits of a few rows, and two of them tie if the tables are of one size. */
function requireEnoughRows(n: number, m: number, rate: number): void {
  let least = n === m ? 2 : 1;
  for (let i = 1; i <= Math.min(n, m) && least > rate; i++) least *= i / (n + m + 1 - i);
  if (least <= rate || Math.min(n, m) < 2) return;
  throw new InputError(
    `${n} rows and ${m} are too few to give a p-value of ${rate}. Pass more rows, or raise --false-alarm-rate.`,
  );
}

function verdictOf({ pValue }: DriftResult, { falseAlarmRate, permutations }: DriftFlags): string {
  const isLeast = pValue === 1 / (permutations + 1);
  const chance = `p = ${rounded(pValue)}${isLeast ? `, the least that ${permutations} permutations can give` : ''}`;
  return pValue <= falseAlarmRate
    ? `Drift: the batch differs from the reference by more than chance (${chance}).`
    : `No drift found: the batch differs from the reference no more than chance can explain (${chance}, above ${falseAlarmRate}).`;
}

function listChanges({ witness }: DriftResult, batch: Parts, rows: TableRow[]): string[] {
  const lines = descendingOrder(witness)
    .slice(0, LISTED_ROWS)
    .map((i) => {
      const place = batch.paths.length > 1 ? `Row ${i + 1}` : `${batch.place} ${rows[i].line}`;
      const cells = rows[i].kept
        .slice(0, LISTED_CELLS)
        .map((cell, j) => `, ${batch.keptNames[j]} ${describe(cell)}`);
      return `  ${place}: witness ${rounded(witness[i])}${cells.join('')}`;
    });
  return ['These rows of the batch are of the kinds that have grown most:', ...lines];
}

export async function drift(first: string, second: string, flags: DriftFlags): Promise<void> {
  checkFlags(flags, [first, second]);
  outputFormat(flags);
  const reference = await read(first, {
    ...flags,
    ...(await sharedLayout([first, second], flags)),
  });
  const { featureNames, coding } = reference.parts;
  const batch = await read(second, { ...flags, modelColumns: featureNames, modelCoding: coding });
  // Gaps are filled from both tables, or the filling itself would differ between them.
  for (const row of batch.chunks.sample) reference.chunks.tally.add(row);
  const scaler = reference.chunks.tally.scaler(flags.standardize);
  const valuesOf = ({ sample }: Chunks): Float64Array[] => sample.map(({ values }) => values);
  const [before, after] = [valuesOf(reference.chunks), valuesOf(batch.chunks)];
  requireEnoughRows(before.length, after.length, flags.falseAlarmRate);
  adviseOn(featureNames, before, { ...flags, gamma: flags.gamma ?? 'median' }, true);
  for (const { chunks } of [reference, batch]) chunks.scaleBy(scaler);

  const { permutations, seed } = flags;
  const runtime = { ...(await runtimeOptions(flags)), onProgress: showProgress };
  const result = await driftTest(before, after, {
    ...runtime,
    kernel: kernelOf(flags),
    permutations,
    seed,
  });
  const hasDrifted = result.pValue <= flags.falseAlarmRate;
  if (flags.plot) {
    const charts = await driftCharts(before, after, result, hasDrifted);
    writeAtomically(flags.plot, await drawCharts(...charts));
  }
  endProgress();

  const rows = batch.chunks.sample;
  const wantsRows = flags.output !== undefined || flags.format !== undefined;
  if (wantsRows) {
    const output = new Output(flags, batch.parts.keptNames, ['witness'], openResults(flags, false));
    await output.during(async () => {
      await output.write(rows.map(({ kept }, i) => [...kept, result.witness[i]]));
      return true;
    });
  }
  say(
    `Compared ${plural(after.length, 'row')} with ${plural(before.length, 'row')} by ${describeMethod(result)} in ${secondsSinceStart()}.`,
  );
  const report = [
    verdictOf(result, flags),
    ...(hasDrifted ? listChanges(result, batch.parts, rows) : []),
  ];
  const reader = wantsRows && !outputPath(flags) ? process.stderr : process.stdout;
  reader.write(report.map((line) => `${printable(line)}\n`).join(''));
}
