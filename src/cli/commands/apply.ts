import { Monitor, OptionError } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import type { FeatureScaler } from '../scaler.js';
import type { Table } from '../../table/table.js';
import { requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { DetectorGroups } from '../incidents/groups.js';
import { type Input, openInput, requireColumnsFit } from '../input.js';
import { Interruption } from '../interruption.js';
import { loadModel, wrongModel } from '../model-file.js';
import { openResults, Output } from '../output.js';
import { EmbeddingPlot } from '../plots/embedding.js';
import { drawCharts } from '../plots/draw.js';
import { type Fitted, resultNames, scoreInTurn } from '../scoring.js';
import { describeMethod, refuseFlags } from '../settings.js';
import { answerRows } from '../streaming/answer.js';
import type { Answerer, Report } from '../streaming/job.js';
import { plural, say, secondsSinceStart } from '../terminal.js';
import { reportVerdicts } from '../verdicts.js';

const SLICE_ROWS = 2048;

function reportScores(model: Fitted, table: Table, flags: Flags): Report<number[]> {
  const plot = EmbeddingPlot.ifAsked(flags, table.keptNames);
  let count = 0;
  return {
    resultNames: resultNames(model),
    add(row, scores) {
      plot?.add(row);
      count++;
      return [[...row.kept, ...scores]];
    },
    drawPlot: async (scaler) => drawCharts(await plot!.chart(model, scaler)),
    summarize: () =>
      say(
        `Applied ${describeMethod(model)} to ${plural(count, 'row')} on ${String(model.backend)} in ${secondsSinceStart()}.`,
      ),
  };
}

async function answerAll<Result>(
  model: Answerer<Result>,
  report: Report<Result>,
  input: Input,
  flags: Flags,
  scaler?: FeatureScaler,
): Promise<void> {
  const interruption = new Interruption();
  const file = openResults(flags, input.isLive);
  const output = new Output(flags, input.keptNames, report.resultNames, file);
  const prepare = ({ values }: TableRow): Float64Array => scaler?.apply(values) ?? values;
  let done = 0;
  await output.during(async () => {
    for await (const slice of interruption.until(input.slices(SLICE_ROWS))) {
      for await (const { rows, results } of answerRows(model, slice, input, prepare)) {
        await output.write(results.flatMap((result, i) => report.add(rows[i], result)));
        done += results.length;
      }
      if (output.isClosed) break;
      if (!output.isOnTerminal) input.showDone(done);
    }
    return !interruption.isRequested;
  });
  input.skips.summarize();
  if (done === 0 || (interruption.isRequested && !input.isLive)) return;
  if (flags.plot) writeAtomically(flags.plot, await report.drawPlot(scaler));
  if (!output.isClosed) report.summarize();
}

export async function apply(modelPath: string, path: string, flags: Flags): Promise<void> {
  requireWritable([modelPath, path], [flags.output, flags.plot]);
  const { model: saved, scaler } = await loadModel(modelPath, flags);
  if (saved instanceof DetectorGroups) throw wrongModel(saved, modelPath);
  if (flags.missing === 'mean' && !scaler) {
    throw new OptionError(
      'This model holds no column means. Use --missing skip, or save it with kpca.',
    );
  }
  const { columns: modelColumns, coding: modelCoding, scales } = scaler?.state ?? {};
  const takesSparse = !(saved instanceof Monitor) && !scales;
  const open = async (): Promise<Input> => {
    const input = await openInput(
      path,
      { ...flags, modelColumns, modelCoding, takesSparse },
      'rows',
    );
    requireColumnsFit(input, saved.columns);
    return input;
  };
  if (saved instanceof Monitor) {
    const monitor = await saved.frozen();
    const input = await open();
    return answerAll(monitor, reportVerdicts(monitor, input, flags), input, flags, scaler);
  }
  refuseFlags(flags, ['alarmsOnly'], 'is for a monitor, which kpca watch saves');
  const model = 'snapshot' in saved ? await saved.snapshot() : saved;
  const input = await open();
  const scorer = { runAsRead: (rows: readonly TableRow[]) => scoreInTurn(model, rows, scaler) };
  return answerAll(scorer, reportScores(model, input, flags), input, flags, scaler);
}
