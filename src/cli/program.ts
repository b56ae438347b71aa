import { Command, type Option } from 'commander';
import { version } from '../../package.json' with { type: 'json' };
import { apply } from './commands/apply.js';
import { bench } from './commands/bench.js';
import { drift } from './commands/drift.js';
import { fit } from './commands/fit.js';
import { incidents } from './commands/incidents.js';
import { info } from './commands/info.js';
import { merge } from './commands/merge.js';
import { paper } from './commands/paper.js';
import { stream } from './commands/stream.js';
import { watch } from './commands/watch.js';
import {
  alarmFlags,
  atLeastZero,
  backendFlags,
  driftFlags,
  flag,
  incidentFlags,
  inputFlags,
  learnerFlags,
  modelFlags,
  monitorModelFlags,
  number,
  numbers,
  outputFlags,
  saveFlag,
  savingFlags,
  serverFlags,
  timeFlags,
  wholeFrom,
} from './flags.js';

const FILE_HELP =
  'CSV, JSON, Parquet, .xlsx, .npy, .npz, LIBSVM, or from Prometheus or InfluxDB; - is standard input';

const EXAMPLES = {
  fit: [
    'kpca fit data.csv --keep label --standardize --plot embedding.svg',
    'kpca fit data.csv --gamma median -r 5 --save model.kpca -o scores.csv',
    'kpca fit survey.parquet --categories region,plan --standardize --loadings loadings.csv',
    'kpca fit events.parquet/ --budget 512 -r 10 --standardize -o scores.npy',
  ],
  stream: [
    'tail -f log.csv | kpca stream - --standardize --budget 256 --save model.kpca',
    'kpca stream big.csv.gz --save model.kpca -o scores.csv --continue',
    'kpca stream million.npy --batch 1024 -r 10 -o scores.csv',
    'kpca stream today.csv --resume model.kpca --save model.kpca',
  ],
  watch: [
    'tail -n +1 -f log.csv | kpca watch - --alarms-only --bad-rows skip',
    'kpca watch pump.csv --keep fault --warmup 400 --plot alarms.svg --save pump.kpca',
  ],
  incidents: [
    'kpca incidents metrics.csv --time-zone Europe/Berlin --plot incidents.svg',
    'tail -n +1 -f log.csv | kpca incidents - --by host --counters requests_total',
    'kpca incidents log.csv --direction latency=up --save state.kpca -o pages.csv --continue',
  ],
  apply: ['kpca apply model.kpca new.csv --format jsonl'],
  merge: [
    'kpca merge monday.kpca tuesday.kpca --save week.kpca',
    'kpca merge shards/ -r 10 --budget 512 --save all.kpca',
  ],
  drift: [
    'kpca drift last-week.csv today.csv --standardize --plot drift.svg',
    'kpca drift train.npy live.npy -o witness.csv',
  ],
  paper: ['kpca paper --output figures'],
  bench: ['kpca bench > report.md'],
};

function examples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}\n`).join('')}`;
}

function withFlags(command: Command, groups: Record<string, Option[]>): Command {
  for (const [title, options] of Object.entries(groups)) {
    for (const option of options) command.addOption(option.helpGroup(`${title}:`));
  }
  return command.addHelpText('after', examples(EXAMPLES[command.name() as keyof typeof EXAMPLES]));
}

export function createProgram(): Command {
  const program = new Command('kpca')
    .description(
      'Kernel PCA of tables and streams: embeddings, novelty scores, alarms and incidents.',
    )
    .version(version)
    .exitOverride()
    .showHelpAfterError('(add --help for the options and examples)')
    .addHelpText('after', examples(Object.values(EXAMPLES).map(([first]) => first)))
    .addHelpText('after', 'Exit codes: 1 bad data, 2 bad usage, 3 no adapter, memory or disk.');

  withFlags(program.command('fit'), {
    Model: [
      ...modelFlags('components to keep, or a share of the variance such as 0.9'),
      flag('--whiten', 'scale each coordinate to variance 1'),
      flag('--indefinite <action>', 'for a kernel with negative eigenvalues (default: error)', [
        'error',
        'ignore',
      ]),
      flag('--budget <rows>', 'approximate on so many rows (default: all)', number),
      // So that one set of flags serves both commands.
      flag('--learning-rate <value>', 'has no effect here').hideHelp(),
      ...backendFlags(),
    ],
    Input: [...inputFlags(), flag('--weights <column>', 'that says how much each row counts')],
    Output: [
      ...outputFlags(),
      flag('--loadings <file>', 'write how each feature goes with each component'),
      saveFlag(),
    ],
  })
    .description("fit a whole table; print each row's coordinates and error")
    .argument('<files...>', `one table, its parts, or a folder of them: ${FILE_HELP}`)
    .action(fit);

  withFlags(program.command('stream'), {
    Model: [
      ...modelFlags(),
      flag(
        '--warmup <rows>',
        'rows that fix the scale for --standardize (default: 100)',
        wholeFrom(1),
      ),
      ...learnerFlags(),
      ...backendFlags(),
    ],
    Input: inputFlags(),
    Output: outputFlags(),
    Saving: savingFlags(),
  })
    .description('learn row by row; answer each row before learning it')
    .argument('<file>', FILE_HELP)
    .action(stream);

  withFlags(program.command('watch'), {
    Alarms: alarmFlags(),
    Model: [...monitorModelFlags(), ...backendFlags()],
    Input: inputFlags(),
    Output: [
      flag('--alarms-only', 'print only the rows that raise an alarm'),
      ...outputFlags('the score, its limit and the alarms'),
    ],
    Saving: savingFlags(),
  })
    .description('raise an alarm on each row that is not normal, and name the columns to blame')
    .argument('<file>', FILE_HELP)
    .action(watch);

  withFlags(program.command('incidents'), {
    Incidents: [...incidentFlags(), ...backendFlags()],
    Servers: serverFlags(),
    Times: timeFlags(),
    Input: inputFlags().filter((option) => option.name() !== 'missing'),
    Output: outputFlags('the metrics, what was expected, and the incidents').filter(
      (option) => option.name() !== 'color',
    ),
    Saving: savingFlags(),
  })
    .description(
      'print a row when something goes wrong in service metrics, and one when it is over',
    )
    .argument('[file]', FILE_HELP)
    .action(incidents);

  withFlags(program.command('apply'), {
    Model: backendFlags(),
    Input: inputFlags(),
    Output: [...outputFlags(), flag('--alarms-only', 'for a monitor: print only the alarms')],
  })
    .description('score rows with a saved model or monitor, which stays as it is')
    .argument('<model>', 'a file written by --save')
    .argument('<file>', FILE_HELP)
    .action(apply);

  withFlags(program.command('merge'), {
    Model: [
      flag(
        '-r, --components <count>',
        "or a share of the variance (default: the parts' most)",
        number,
      ),
      flag('--budget <rows>', "most rows held (default: the parts' largest budget)", number),
      flag('--row-counts <list>', 'of the parts, if one does not record its own', numbers),
      ...backendFlags(),
    ],
    Output: [saveFlag().makeOptionMandatory()],
  })
    .description('join models of separate rows into one, as if it were fitted to them all')
    .argument('<models...>', 'files that fit, stream or merge saved, or a folder of them')
    .action(merge);

  withFlags(program.command('drift'), {
    Test: [...driftFlags(), ...backendFlags()],
    Input: inputFlags(),
    Output: [
      flag('-o, --output <file>', 'write the witness of each row of the batch here'),
      ...outputFlags('both tables, and the rows that changed most').filter((option) =>
        ['format', 'plot'].includes(option.name()),
      ),
    ],
  })
    .description('test whether a batch comes from the same source as a reference')
    .argument('<reference>', `a table, or a folder of its parts: ${FILE_HELP}`)
    .argument('<batch>', 'another, with the same columns')
    .action(drift);

  withFlags(program.command('paper'), {
    'Experiment (the paper gives no r, T or noise; these defaults are ours)': [
      flag('-r, --components <count>', 'r', wholeFrom(1)).default(2),
      flag('--rows <count>', 'T, the points on the cone', wholeFrom(2)).default(300),
      flag('--noise <deviation>', 'of the Gaussian noise', atLeastZero).default(0.02),
      flag('--seed <integer>', 'seeds the data', number).default(0),
      ...backendFlags(),
    ],
    Output: [flag('-o, --output <folder>', 'where the figures go').default('kpca-paper')],
  })
    .description("run the paper's experiment and one on drift, and draw their figures")
    .action(paper);

  withFlags(program.command('bench'), {
    Backend: backendFlags().filter((option) => option.name() === 'threads'),
  })
    .description('time fits, eigh and a stream on the GPU, the CPU and CuPy, and print a table')
    .action(bench);

  program.command('info').description("show the GPU adapter, and what 'auto' will do").action(info);
  return program;
}
