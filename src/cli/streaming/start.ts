// Where a run starts: afresh, from the model that --resume names, or where --continue finds it.
import { OptionError } from '../../index.js';
import type { TableOptions } from '../../table/options.js';
import type { FeatureScaler } from '../scaler.js';
import { identify, inspect, onPath } from '../files.js';
import { GrowingFile } from '../growing-file.js';
import { openLike } from '../like.js';
import { loadModel, type ModelFile } from '../model-file.js';
import { NPY_HEADER_BYTES } from '../npy.js';
import { outputFormat, outputPath } from '../output.js';
import { flagName, refuseFlags } from '../settings.js';
import { notice, plural, warn } from '../terminal.js';
import type { Bookmark } from './bookmark.js';
import type { Job, Learning, StreamFlags } from './job.js';

export interface Start<Model> {
  readonly model: Model;
  readonly scaler?: FeatureScaler;
  readonly file?: GrowingFile;
  /** The run that this one continues, whose input must come again. */
  readonly earlier?: Bookmark & { readonly layout: TableOptions['earlier'] };
  /** Whether `model` has learned the earlier run's rows. If not, they are learned again. */
  readonly isCaughtUp?: boolean;
}

/** The flags that shape the results, and so must stay the same when a run is continued. */
export function settingsOf(
  flags: StreamFlags,
  modelFlags: readonly string[],
): Record<string, string> {
  const given: Record<string, unknown> = { ...flags, format: outputFormat(flags) };
  const keys = [
    ...modelFlags,
    'columns',
    'keep',
    'categories',
    'format',
    'alarmsOnly',
    'time',
    'dateOrder',
    'threshold',
    'query',
    'every',
  ];
  return Object.fromEntries(keys.map((key) => [key, String(given[key] ?? '')]));
}

function requireSameSettings(bookmark: Bookmark, now: Record<string, string>): void {
  const changed = Object.keys(now).find((key) => now[key] !== (bookmark.settings[key] ?? ''));
  if (changed === undefined) return;
  throw new OptionError(
    `${flagName(changed)} is not as in the run that saved the model. Add --continue to the same command line, or leave it out to start afresh.`,
  );
}

function newFile(flags: StreamFlags): GrowingFile | undefined {
  const path = outputPath(flags);
  return path === undefined ? undefined : new GrowingFile(path);
}

async function begin<Model extends Learning<Result>, Result>(
  flags: StreamFlags,
  job: Job<Model, Result>,
): Promise<Start<Model>> {
  const file = newFile(flags);
  if (flags.resume === undefined) {
    const like = await openLike(flags);
    return { model: await job.create(like), scaler: like?.scaler, file };
  }
  const saved = await loadModel(flags.resume, flags);
  const model = job.adopt(saved.model, flags.resume);
  notice(
    `${flags.resume} has learned ${plural(model.trials, 'row')}, and takes every row of this input as new.`,
  );
  const path = outputPath(flags);
  if (path !== undefined && inspect(path)?.isFile() && inspect(path)?.size) {
    warn(
      `The results in ${path} will be replaced. --continue adds to those of a run that stopped.`,
    );
  }
  return { model, scaler: saved.scaler, file };
}

async function goOn<Model extends Learning<Result>, Result>(
  flags: StreamFlags,
  job: Job<Model, Result>,
  { model: saved, scaler, bookmark }: Required<ModelFile>,
  isOnlyCopy: boolean,
): Promise<Start<Model>> {
  const model = job.adopt(saved, flags.save!);
  requireSameSettings(bookmark, settingsOf(flags, flags.resume ? [] : job.modelFlags));
  const earlier = { ...bookmark, layout: { features: scaler.state.columns, kept: bookmark.kept } };
  const path = outputPath(flags);
  const isKept = path !== undefined && (inspect(path)?.isFile() ?? true);
  const rewritten = outputFormat(flags) === 'npy' ? NPY_HEADER_BYTES : 0;
  const file = isKept
    ? bookmark.output && (await GrowingFile.reopen(path, bookmark.output, rewritten))
    : newFile(flags);
  const isOutputLost = isKept && !file;
  if (!isOutputLost && (!bookmark.isProvisional || isOnlyCopy)) {
    if (!job.follow)
      notice(
        `Going on after the ${plural(bookmark.rows, 'row')} that ${flags.save} has taken from this input.`,
      );
    return { model, scaler, file, earlier, isCaughtUp: true };
  }
  const cause = isOutputLost
    ? `${path} does not hold the results that go with ${flags.save}`
    : 'The earlier run stopped within its warm-up';
  if (isOnlyCopy || bookmark.firstDigest === '')
    throw new OptionError(`${cause}. Restore it, or leave out --output.`);
  notice(`${cause}, so the rows are learned again from the first.`);
  return { ...(await begin(flags, job)), earlier };
}

export async function startRun<Model extends Learning<Result>, Result>(
  path: string,
  flags: StreamFlags,
  job: Job<Model, Result>,
): Promise<Start<Model>> {
  const { save, resume } = flags;
  outputFormat(flags);
  if (resume) refuseFlags(flags, job.modelFlags, 'is fixed by the model that --resume opens');
  if (!flags.continue) return begin(flags, job);
  if (save === undefined) throw new OptionError('--continue needs --save. Add it.');
  if (!onPath('read', save, () => inspect(save))) return begin(flags, job);

  const { model, scaler, bookmark } = await loadModel(save, flags);
  // With one file for both flags, the model may still be the one that this run was to start from.
  const isOnlyCopy = resume !== undefined && identify(resume) === identify(save);
  if (isOnlyCopy && bookmark?.input !== path) return begin(flags, job);
  if (bookmark && scaler) return goOn(flags, job, { model, scaler, bookmark }, isOnlyCopy);
  throw new OptionError(
    `${save} does not record how far a run had come, so --continue cannot go on from it. Use --resume with the rows that are new.`,
  );
}
