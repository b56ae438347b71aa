import type { SavedRecord } from '../models/saving/record.js';
import type { MonitorSettings } from './options.js';
import type { Measured } from './baseline.js';
import { restoreNoted, saveNoted } from '../watching/rows.js';

const NOTES = ['distance', 'error', 'score', 'pValue'] as const;
/** Rows that a row waits, beyond those whose scores it has a part in. */
const WAIT = 16;
/** Separate alarms, close together, that make an episode. */
const EPISODE_ALARMS = 3;
/** An episode lasts while alarms are more than about a fifth of the rows. */
const LEAST_RELIEF = 0.25;
/** An alarm this many times rarer than the rate asked is no false alarm. */
const BEYOND_DOUBT = 1e3;
/** Alarms count as false ones at up to this multiple of the rate asked. */
const FALSE_ALARM_QUOTA = 2;

/** A row that has been judged. */
export interface Judged extends Measured {
  readonly score: number;
  readonly pValue: number;
}

/**
 * Decides which rows were normal, some rows later. A fault's rows that stay under the limit
 * would teach the model and raise the limit, so none near an episode of alarms is let through.
 * Stray alarms are: without the top of the scores, each limit would be lower than the last.
 * So are the alarms of a known state. The peak of a cycle passes the limit in a run of rows, as a
 * fault does, and if it were kept out, it would score higher each time that it came back.
 */
export class Quarantine {
  private waiting: Judged[] = [];
  /** Page's cumulative sum of the alarms. */
  private pressure = 0;
  /** Whether one of those alarms was of no known state. */
  private isUnknown = false;
  private isInEpisode = false;
  /** The alarms that may still pass as false ones. Normal rows earn it. */
  private quota = 0;
  /** The scores that one odd row has a part in. */
  private readonly span: number;

  constructor(
    private readonly settings: MonitorSettings,
    private readonly width: number,
    saved?: SavedRecord,
  ) {
    this.span = settings.lags + settings.smoothing;
    if (!saved) return;
    this.waiting = restoreNoted(saved.record('waiting'), NOTES, width);
    this.pressure = saved.number('pressure');
    this.isUnknown = saved.has('isUnknown') ? saved.fields.isUnknown === true : this.pressure > 0;
    this.isInEpisode = saved.fields.isInEpisode === true;
    this.quota = saved.number('quota');
  }

  /** Takes the newest row, and gives back an older one if that has proved normal. */
  pass(newest: Judged, isKnown: boolean): Judged | undefined {
    const { falseAlarmRate: rate } = this.settings;
    if (this.noteEpisode(newest.pValue <= rate, isKnown)) return undefined;
    this.waiting.push(isKnown ? { ...newest, pValue: 1 } : newest);
    if (this.waiting.length <= WAIT + this.span) return undefined;
    const oldest = this.waiting.shift()!;
    if (oldest.pValue > rate) {
      const earned = (FALSE_ALARM_QUOTA * rate) / (1 - rate);
      this.quota = Math.min(this.quota + earned, 4 + 2 * this.span);
      return oldest;
    }
    if (oldest.pValue < rate / BEYOND_DOUBT || this.quota < 1) return undefined;
    this.quota--;
    return oldest;
  }

  toRecord(): object {
    const { pressure, isUnknown, isInEpisode, quota } = this;
    const waiting = saveNoted(this.waiting, NOTES, this.width);
    return { waiting, pressure, isUnknown, isInEpisode, quota };
  }

  /** Whether an episode is on. Its start drops the waiting rows that had looked normal. */
  private noteEpisode(isAlarm: boolean, isKnown: boolean): boolean {
    const { falseAlarmRate: rate } = this.settings;
    const relief = Math.max(LEAST_RELIEF, (3 * rate) / (1 - rate));
    const threshold = EPISODE_ALARMS + this.span;
    const pressure = this.pressure + (isAlarm ? 1 : -relief);
    this.pressure = Math.max(0, Math.min(2 * threshold, pressure));
    if (isAlarm && !isKnown) this.isUnknown = true;
    if (this.pressure === 0) this.isUnknown = this.isInEpisode = false;
    if (this.pressure >= threshold && this.isUnknown && !this.isInEpisode) {
      this.isInEpisode = true;
      this.waiting = this.waiting.filter(({ pValue }) => pValue <= rate);
    }
    return this.isInEpisode;
  }
}
