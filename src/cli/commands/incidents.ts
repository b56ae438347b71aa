import { checkChoice } from '../../core/checks.js';
import { describe } from '../../core/errors.js';
import { TimeZone } from '../../core/time-zone.js';
import { DIRECTIONS, readIncidentSettings, readMinChange } from '../../incidents/options.js';
import { type IncidentDetectorOptions, InputError, OptionError } from '../../index.js';
import { openRuntime } from '../../models/runtime.js';
import { countSteps } from '../../table/columns/roles.js';
import { listNames } from '../../table/names.js';
import { adviseOnLabels } from '../advice.js';
import { DetectorGroups, type Judgement } from '../incidents/groups.js';
import { Server } from '../incidents/http.js';
import { followPrometheus } from '../incidents/prometheus.js';
import { reportIncidents } from '../incidents/report.js';
import type { RowInput } from '../input.js';
import { type AnyModel, wrongModel } from '../model-file.js';
import { refuseArray } from '../output.js';
import { refuseFlags, runtimeOptions } from '../settings.js';
import type { StreamFlags } from '../streaming/job.js';
import { runStream } from '../streaming/run.js';
import { notice, warn } from '../terminal.js';

interface IncidentFlags extends StreamFlags {
  readonly threshold?: number;
  readonly counters?: string[];
  readonly direction?: string[];
  readonly minChange?: string[];
  /** In milliseconds. */
  readonly expire?: number;
  readonly every?: number;
  readonly prometheus?: string;
  readonly query?: string;
  readonly alertmanager?: string;
}

const MODEL_FLAGS = ['timeZone', 'counters', 'direction', 'budget'];
/** Fewer rises than this may come in a row by chance. */
const COUNTER_RISES = 20;
const EVERY_MS = 60_000;

async function createGroups(flags: IncidentFlags): Promise<DetectorGroups> {
  const { threshold, timeZone, budget, by } = flags;
  TimeZone.named(timeZone, '--time-zone');
  const options = readIncidentSettings({ threshold, timeZone, budget });
  return new DetectorGroups(await openRuntime(await runtimeOptions(flags)), options, by);
}

function adoptGroups(
  model: AnyModel,
  path: string,
  { by, threshold }: IncidentFlags,
): DetectorGroups {
  if (!(model instanceof DetectorGroups)) throw wrongModel(model, path);
  if (threshold !== undefined) model.retune({ threshold });
  if (!by || String(by) === String(model.by)) return model;
  throw new OptionError(
    `${path} was saved with ${model.by ? `--by ${String(model.by)}` : 'no --by'}. Keep to that, or start afresh.`,
  );
}

function positionOf(
  features: readonly string[],
  time: number | undefined,
  name: string,
  flag: string,
): number {
  const feature = features.indexOf(name);
  if (feature >= 0) return feature + Number(feature >= (time ?? Infinity));
  throw new OptionError(
    `In ${flag}, ${describe(name)} is no feature. Use the names ${listNames(features)}.`,
  );
}

/** The options that name columns, by their positions in a row whose time stands at `time`. */
function columnOptions(
  features: string[],
  time: number | undefined,
  flags: IncidentFlags,
): IncidentDetectorOptions {
  function forEach<T>(flag: string, list: string[], unset: T, read: (word: string) => T): T[] {
    const all = new Array<T>(Number(time !== undefined) + features.length).fill(unset);
    const entries = list.map((entry) => /^(?:(.*)[=:])?(.*)$/s.exec(entry)!);
    // An entry for one column holds against one for all, whichever comes first.
    for (const [, name, word] of entries) if (!name) all.fill(read(word));
    for (const [, name, word] of entries)
      if (name) all[positionOf(features, time, name, flag)] = read(word);
    return all;
  }
  const { counters, direction, minChange } = flags;
  if (minChange && minChange.filter((entry) => !/[=:]/.test(entry)).length > 1)
    throw new OptionError(
      '--min-change has two values for all columns. Name the columns, as in cpu=5, and write decimals with a point.',
    );
  return {
    time,
    counters: counters?.map((name) => positionOf(features, time, name, '--counters')),
    direction:
      direction &&
      forEach('--direction', direction, 'both', (word) =>
        checkChoice('--direction', word as 'both', DIRECTIONS),
      ),
    minChange:
      minChange &&
      forEach('--min-change', minChange, 0, (word) =>
        readMinChange(
          word === '' || Number.isNaN(Number(word)) ? word : Number(word),
          '--min-change',
        ),
      ),
  };
}

function fitToTable(groups: DetectorGroups, table: RowInput, flags: IncidentFlags): void {
  const { featureNames, timeName } = table;
  const { minChange, expire } = flags;
  if (groups.size === 0)
    groups.options = {
      ...groups.options,
      ...columnOptions(featureNames, timeName === undefined ? undefined : 0, flags),
    };
  else if (minChange)
    groups.retune({ minChange: columnOptions(featureNames, groups.options.time, flags).minChange });
  if (expire !== undefined && (!groups.by || groups.options.time === undefined))
    throw new OptionError(
      '--expire forgets groups by their times. Add --by, and a column of times.',
    );
  groups.fleet.expiry = expire ?? Infinity;
  if (groups.options.time !== undefined && table.timeName === undefined) {
    throw new InputError(
      'The saved detector follows times, and none are read from this input. Name their column with --time.',
    );
  }
  if (table.likelyGroup !== undefined) {
    warn(
      `${describe(table.likelyGroup)} seems to tell several series apart, which are now judged as one. Name it in --by.`,
    );
  }
}

function adviseOnCounters(
  names: string[],
  rows: readonly Float64Array[],
  { counters = [], by }: IncidentFlags,
): void {
  const counting = names.filter((name, j) => {
    const { rises, falls } = countSteps(rows.map((row) => row[j]));
    return !by && !counters.includes(name) && rises >= COUNTER_RISES && falls <= rises / 100;
  });
  if (counting.length === 0) return;
  warn(
    `The values of ${listNames(counting)} keep rising. If they are running totals, list them in --counters.`,
  );
}

/** A server is one endless input, whose series are the groups. */
function followerOf(flags: IncidentFlags): ((groups: DetectorGroups) => RowInput) | undefined {
  const { prometheus, query, every = EVERY_MS } = flags;
  if (prometheus === undefined) {
    refuseFlags(flags, ['query', 'every'], 'needs --prometheus');
    return undefined;
  }
  refuseFlags(
    flags,
    ['by', 'resume', 'time', 'columns', 'keep', 'rows'],
    'does not go with --prometheus',
  );
  if (!query) throw new OptionError('--prometheus needs --query. Add it, such as --query up.');
  const server = new Server('Prometheus', prometheus);
  return ({ paging }) => {
    paging.since ??= Date.now();
    notice(
      `Following ${server.address}, ${paging.through ? 'from where the saved model stands' : 'after its history, which pages nobody'}.`,
    );
    return followPrometheus({ server, query, every, after: paging.through });
  };
}

export async function incidents(path: string | undefined, given: IncidentFlags): Promise<void> {
  if ((path === undefined) === (given.prometheus === undefined))
    throw new OptionError('Name a file, or - for standard input, or else use --prometheus.');
  refuseArray(given);
  const follow = followerOf(given);
  const flags = follow ? { ...given, by: ['series'], continue: given.save !== undefined } : given;
  const alertServer =
    flags.alertmanager === undefined ? undefined : new Server('Alertmanager', flags.alertmanager);
  await runStream<DetectorGroups, Judgement>(path ?? 'Prometheus', flags, {
    modelFlags: MODEL_FLAGS,
    follow,
    create: () => createGroups(flags),
    adopt: (model, modelPath) => adoptGroups(model, modelPath, flags),
    repeats: (groups) => groups.repeats(),
    reading: ({ by, options: { timeZone }, latestTime }) => ({
      by,
      timeZone,
      latestTime,
      time: flags.time ?? true,
      missing: 'keep',
    }),
    advise(names, rows) {
      if (follow) return;
      adviseOnLabels(names, rows, flags);
      adviseOnCounters(names, rows, flags);
    },
    report(groups, table, plotState) {
      fitToTable(groups, table, flags);
      return reportIncidents(groups, table, { flags, alertServer }, plotState);
    },
  });
}
