import { messageOf } from '../../core/errors.js';
import { merge as mergeModels, OptionError } from '../../index.js';
import { refuseDifference, scaleDifference } from '../../models/merging/parts.js';
import { FeatureScaler, type ScalerState } from '../scaler.js';
import { requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { loadMergeable, saveModel } from '../model-file.js';
import { listFiles } from '../parts.js';
import { describeVariance } from '../scoring.js';
import { describeMethod, runtimeOptions } from '../settings.js';
import { plural, say, secondsSinceStart, showProgress } from '../terminal.js';

interface MergeFlags extends Flags {
  readonly save: string;
  readonly rowCounts?: number[];
}

function differenceOf(a?: ScalerState, b?: ScalerState): ReturnType<typeof scaleDifference> {
  const fix = 'Fit each part with --like set to one model.';
  if (a && b) {
    const at = [...a.columns, ''].findIndex((name, j) => name !== (b.columns[j] ?? ''));
    const has = ({ columns }: ScalerState): string =>
      `has ${at < columns.length ? JSON.stringify(columns[at]) : 'nothing'} as feature ${at + 1}`;
    if (at >= 0) return [has(a), has(b), fix];
    const units = new Map(b.coding?.units);
    const [name, unit] = a.coding?.units.find(([own, of]) => (units.get(own) ?? of) !== of) ?? [];
    if (name) return [`has ${name} in ${unit}`, `in ${units.get(name)}`, 'Convert it to one unit.'];
  }
  const [first, second] = [a, b].map(
    (state) => state?.scales && { means: state.offsets!, deviations: state.scales },
  );
  return scaleDifference(first, second, (j) => JSON.stringify(a!.columns[j]));
}

/** The parts' columns and scale, with the means of all their rows. */
function joinTables(states: ScalerState[]): ScalerState {
  const total = (of: (state: ScalerState) => number): number =>
    states.reduce((sum, state) => sum + of(state), 0);
  const counts = states[0].counts.map((_, j) => total((state) => state.counts[j]));
  const means = counts.map((count, j) =>
    total((state) => (state.counts[j] / (count || 1)) * state.means[j]),
  );
  return { ...states[0], counts, means, idle: undefined };
}

export async function merge(paths: string[], flags: MergeFlags): Promise<void> {
  const files = listFiles(paths);
  // The result may take the place of a model that is named. In a folder, it would be merged again.
  requireWritable(
    files.filter((file) => !paths.includes(file)),
    [flags.save],
  );
  const saved = [];
  for (const path of files) saved.push(await loadMergeable(path, flags));
  const tables = saved.map(({ scaler }) => scaler?.state);
  const named = Math.max(0, tables.findIndex(Boolean));
  tables.forEach((table, i) => {
    const difference = differenceOf(tables[named], table);
    if (difference) throw refuseDifference([files[named], files[i]], difference);
  });
  if (flags.rowCounts && flags.rowCounts.length !== files.length)
    throw new OptionError(`--row-counts needs a number for each of the ${files.length} models.`);

  // A file of an earlier release has counted its rows only in the means of its columns.
  const rowCounts =
    flags.rowCounts ?? tables.map((table) => table?.counts.reduce((a, b) => Math.max(a, b)));
  const { components, budget } = flags;
  const options = { ...(await runtimeOptions(flags)), components, budget, rowCounts };
  const model = await mergeModels(
    saved.map((file) => file.model),
    { ...options, onProgress: showProgress },
  ).catch((error: Error) => {
    error.message = messageOf(error).replace(/\bpart (\d+)/gi, (_, at) => files[at - 1]);
    throw error;
  });
  const known = tables.filter((table) => table !== undefined);
  if (known.length === 0) writeAtomically(flags.save, await model.save());
  else await saveModel(flags.save, model, new FeatureScaler(joinTables(known)));
  say(
    `Merged ${plural(files.length, 'model')} of ${plural(Math.round(model.totalWeight!), 'row')} with ${describeMethod(model)} on ${String(model.backend)} in ${secondsSinceStart()}.`,
  );
  say(describeVariance(model));
}
