// The machinery of the commands that learn a stream: read what has come, answer it, write it, and save.
import type { TableRow } from '../../table/rows.js';
import { FeatureScaler } from '../scaler.js';
import { chain } from '../../table/source/lookahead.js';
import { requireWritable, writeAtomically } from '../files.js';
import { openInput, requireColumnsFit, type RowInput } from '../input.js';
import { Interruption } from '../interruption.js';
import { saveModel } from '../model-file.js';
import { Output } from '../output.js';
import { notice, plural } from '../terminal.js';
import { answerRows } from './answer.js';
import { confirmInput, RowDigest, startsAs } from './bookmark.js';
import { Checkpoints } from './checkpoints.js';
import type { Job, Learning, Report, StreamFlags } from './job.js';
import { settingsOf, type Start, startRun } from './start.js';
import { Warmup } from './warmup.js';

/** Enough rows for a learner to gain from, and few enough that Ctrl-C is answered soon. */
const SLICE_ROWS = 128;
/** The columns are judged on so many rows. */
const ADVICE_ROWS = 200;

class Run<Model extends Learning<Result>, Result> {
  private readonly report: Report<Result>;
  private readonly output: Output;
  private readonly warmup: Warmup;
  private readonly taken = new RowDigest();
  /** The first rows of the input, which the model has learned, and whose results are out. */
  private past: { learned: number; printed: number };
  /** Whether the input takes up where the saved one left off, and does not start with it. */
  private isSequel = false;
  private savedRows = 0;
  /** False while the model is ahead of the results that are written. */
  private isInStep = true;
  private firstRows: Float64Array[] | undefined = [];

  constructor(
    private readonly path: string,
    private readonly flags: StreamFlags,
    private readonly job: Job<Model, Result>,
    private readonly start: Start<Model>,
    private readonly input: RowInput,
  ) {
    const { model, scaler, file, earlier, isCaughtUp } = start;
    const continued = isCaughtUp ? earlier : undefined;
    // What went to standard output cannot be taken back, and is not printed twice.
    const printed = file ? continued : earlier;
    this.past = { learned: continued?.rows ?? 0, printed: printed?.rows ?? 0 };
    this.report = job.report(model, input, continued?.plot);
    const names = input.featureNames;
    const known = 'run' in model ? scaler : FeatureScaler.blank(names);
    this.warmup = new Warmup(names, flags, known, continued?.warmupRows);
    this.output = new Output(flags, input.keptNames, this.report.resultNames, file);
    if (printed) this.output.continueAfter(printed.results);
  }

  async toEnd(): Promise<void> {
    const { flags, report, output, taken } = this;
    await output.during(async () => {
      const checkpoints = new Checkpoints(() => this.save(), flags.checkpoint);
      try {
        await this.takeAll(checkpoints);
        return true;
      } catch (error) {
        if (this.hasNewsToSave)
          notice(`Saving the ${plural(taken.rows, 'row')} learned before the error.`);
        throw error;
      } finally {
        this.input.skips.summarize();
        // What could not be sent stays in the model, so that is saved in any case.
        await Promise.resolve(report.close?.()).finally(() => checkpoints.finish());
      }
    });
    if (flags.plot && taken.rows > 0) {
      writeAtomically(flags.plot, await report.drawPlot(this.warmup.scaler));
    }
    if (output.isClosed || taken.rows <= this.past.learned) return;
    this.advise();
    report.summarize();
  }

  private async takeAll(checkpoints: Checkpoints): Promise<void> {
    const { flags, input, output, warmup } = this;
    const interruption = new Interruption();
    const slices = interruption.until(this.continued(input.slices(SLICE_ROWS)));
    // A run that is to be continued leaves a warm-up that was interrupted for the next to complete.
    const mayCutShort = (): boolean => !(flags.continue && interruption.isRequested);
    for await (const slice of warmup.pass(slices, input.isLive, mayCutShort)) {
      const before = output.rows;
      await checkpoints.guard(() => this.take(slice));
      if (this.report.pages && output.rows > before) checkpoints.hurry();
      if (output.isClosed) return;
      if (!output.isOnTerminal) input.showDone(this.taken.rows);
    }
  }

  /** The same input must prove to be so. Of another, a model that follows times takes the rows that are new. */
  private async *continued(slices: AsyncGenerator<TableRow[]>): AsyncGenerator<TableRow[]> {
    const { earlier, isCaughtUp, model } = this.start;
    const isRepeat = isCaughtUp ? this.job.repeats?.(model) : undefined;
    const { value: first = [] } = (await slices.next()) as { value?: TableRow[] };
    const all = chain(first.length > 0 ? [first] : [], slices);
    this.isSequel = Boolean(this.job.follow ?? (isRepeat && !startsAs(first, earlier!)));
    if (!this.isSequel) {
      yield* earlier ? confirmInput(all, earlier, this.input) : all;
      return;
    }
    this.past = { learned: 0, printed: 0 };
    let repeats = 0;
    for await (const slice of all) {
      const fresh = slice.filter((row) => !isRepeat?.(row));
      if (fresh.length < slice.length && repeats++ === 0)
        notice(`Passing over the rows that are no later than those ${this.flags.save} has taken.`);
      if (fresh.length > 0) yield fresh;
    }
  }

  private async take(slice: TableRow[]): Promise<void> {
    const { input, output, past, report, start, taken, warmup } = this;
    for (const { values } of slice) if (this.firstRows?.push(values) === ADVICE_ROWS) this.advise();
    const known = slice.slice(0, Math.max(0, past.learned - taken.rows));
    for (const row of known) {
      taken.add(row);
      report.recall?.(row);
    }
    // Only now is the input known to be the same, so that the output may be cut back to match.
    if (known.length > 0 && taken.rows === past.learned) await output.write([]);
    const fresh = slice.slice(known.length);
    if (fresh.length === 0) return;

    const prepare = ({ values }: TableRow, i: number): Float64Array =>
      warmup.prepare(values, taken.rows + i);
    for await (const { rows, results } of answerRows(
      start.model,
      fresh,
      input,
      prepare,
      warmup.scaler,
    )) {
      this.isInStep = false;
      const lines = results.flatMap((result, i) => {
        const cells = report.add(rows[i], result);
        return taken.rows + i >= past.printed ? cells : [];
      });
      await output.write(lines);
      if (output.isClosed) return this.reportUndelivered();
      for (const row of rows) taken.add(row);
      this.isInStep = true;
    }
  }

  /** The model stays ahead of its results, and so is not saved. */
  private reportUndelivered(): void {
    const { save } = this.flags;
    if (save === undefined) return;
    throw new Error(
      `The reader of the results has gone, so ${save} is not saved past them. Run the same command with --continue to get them.`,
    );
  }

  private advise(): void {
    const { firstRows, flags, job } = this;
    this.firstRows = undefined;
    // A saved model has fixed the columns and their scale, so advice would come too late.
    if (!firstRows || flags.resume || flags.like) return;
    job.advise(this.input.featureNames, firstRows);
  }

  private get hasNewsToSave(): boolean {
    const { rows } = this.taken;
    const { model, earlier, isCaughtUp } = this.start;
    // A model that is learned again replaces the saved one only once it has come as far.
    const isFurther = this.isSequel || rows >= (earlier?.rows ?? 0) + Number(Boolean(isCaughtUp));
    const isDue = this.isInStep && isFurther && rows > this.savedRows && model.trials > 0;
    return this.flags.save !== undefined && isDue;
  }

  private async save(): Promise<void> {
    if (!this.hasNewsToSave) return;
    const { flags, start, taken, warmup } = this;
    await saveModel(flags.save!, start.model, warmup.scaler!, this.input, {
      input: this.path,
      settings: settingsOf(flags, this.job.modelFlags),
      kept: this.input.keptNames,
      rows: taken.rows,
      firstDigest: this.isSequel ? '' : taken.first,
      digest: taken.all,
      trials: start.model.trials,
      warmupRows: warmup.rows,
      isProvisional: warmup.isCutShort,
      results: this.output.rows,
      output: start.file?.mark(),
      plot: this.report.plotState,
    });
    this.savedRows = taken.rows;
  }
}

export async function runStream<Model extends Learning<Result>, Result>(
  path: string,
  flags: StreamFlags,
  job: Job<Model, Result>,
): Promise<void> {
  requireWritable(job.follow ? [] : [path], [flags.output, flags.save, flags.plot]);
  if (flags.like) requireWritable([flags.like], [flags.output, flags.save, flags.plot]);
  if (flags.resume) requireWritable([flags.resume], [flags.output, flags.plot]);
  const start = await startRun(path, flags, job);
  const { model, scaler, earlier } = start;
  const modelColumns = earlier && !flags.resume ? undefined : scaler?.state.columns;
  const reading = {
    ...flags,
    ...job.reading?.(model),
    modelColumns,
    modelCoding: scaler?.state.coding,
    earlier: earlier?.layout,
    mayGrow: flags.continue,
  };
  const input = job.follow?.(model) ?? (await openInput(path, reading, 'rows'));
  requireColumnsFit(input, model.columns);
  await new Run(path, flags, job, start, input).toEnd();
}
