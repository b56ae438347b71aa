import { checkChoice } from '../../core/checks.js';
import { describe } from '../../core/errors.js';
import { TimeZone } from '../../core/time-zone.js';
import { DIRECTIONS, type Direction, readIncidentSettings } from '../../incidents/options.js';
import {
  type IncidentDetectorOptions,
  type IncidentVerdict,
  InputError,
  OptionError,
} from '../../index.js';
import { openRuntime } from '../../models/runtime.js';
import { countSteps } from '../../table/columns/roles.js';
import { listNames } from '../../table/names.js';
import type { Table } from '../../table/table.js';
import { adviseOnLabels } from '../advice.js';
import { DetectorGroups } from '../incidents/groups.js';
import { reportIncidents } from '../incidents/report.js';
import { type AnyModel, wrongModel } from '../model-file.js';
import { runtimeOptions } from '../settings.js';
import type { StreamFlags } from '../streaming/job.js';
import { runStream } from '../streaming/run.js';
import { warn } from '../terminal.js';

interface IncidentFlags extends StreamFlags {
  readonly threshold?: number;
  readonly counters?: string[];
  readonly direction?: string[];
}

const MODEL_FLAGS = ['timeZone', 'counters', 'direction', 'budget'];
/** Fewer rises than this may come in a row by chance. */
const COUNTER_RISES = 20;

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
  if (threshold !== undefined) model.setThreshold(threshold);
  if (!by || String(by) === String(model.by)) return model;
  throw new OptionError(
    `${path} was saved with ${model.by ? `--by ${String(model.by)}` : 'no --by'}. Keep to that, or start afresh.`,
  );
}

/** The options that name columns, by their positions in a row that starts with its time. */
function columnOptions(
  { featureNames, timeName }: Table,
  flags: IncidentFlags,
): IncidentDetectorOptions {
  const first = Number(timeName !== undefined);
  const positionOf = (name: string, flag: string): number => {
    if (featureNames.includes(name)) return first + featureNames.indexOf(name);
    throw new OptionError(
      `In ${flag}, ${describe(name)} is no feature. Use the names ${listNames(featureNames)}.`,
    );
  };
  const direction = new Array<Direction>(first + featureNames.length).fill('both');
  const entries = (flags.direction ?? []).map((entry) => /^(?:(.*)[=:])?(.*)$/s.exec(entry)!);
  // An entry for one column holds against one for all, whichever comes first.
  for (const [, name, word] of entries.sort(
    (a, b) => Number(Boolean(a[1])) - Number(Boolean(b[1])),
  )) {
    const way = checkChoice('--direction', word as Direction, DIRECTIONS);
    if (name) direction[positionOf(name, '--direction')] = way;
    else direction.fill(way);
  }
  return {
    time: first ? 0 : undefined,
    counters: flags.counters?.map((name) => positionOf(name, '--counters')),
    direction: flags.direction && direction,
  };
}

function fitToTable(groups: DetectorGroups, table: Table, flags: IncidentFlags): void {
  if (groups.size === 0) groups.options = { ...groups.options, ...columnOptions(table, flags) };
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

export async function incidents(path: string, flags: IncidentFlags): Promise<void> {
  await runStream<DetectorGroups, IncidentVerdict>(path, flags, {
    modelFlags: MODEL_FLAGS,
    create: () => createGroups(flags),
    adopt: (model, modelPath) => adoptGroups(model, modelPath, flags),
    reading: ({ by, options: { timeZone } }) => ({
      by,
      timeZone,
      time: flags.time ?? true,
      missing: 'mean',
    }),
    advise(names, rows) {
      adviseOnLabels(names, rows, flags);
      adviseOnCounters(names, rows, flags);
    },
    report(groups, table, plotState) {
      fitToTable(groups, table, flags);
      return reportIncidents(groups, table, flags, plotState);
    },
  });
}
