import { Command, type Option } from 'commander';
import { version } from '../../package.json' with { type: 'json' };
import { apply } from './commands/apply.js';
import { fit } from './commands/fit.js';
import { info } from './commands/info.js';
import { paper } from './commands/paper.js';
import { stream } from './commands/stream.js';
import {
  atLeastZero,
  backendFlag,
  flag,
  inputFlags,
  learnerFlags,
  modelFlags,
  number,
  outputFlags,
  wholeFrom,
} from './flags.js';

const FILE_HELP = 'CSV, TSV, white-space separated, JSON or JSON Lines; - is standard input';

const EXAMPLES = {
  fit: [
    'kpca fit data.csv --keep label --standardize --plot embedding.svg',
    'kpca fit data.csv --gamma median -r 5 --save model.kpca -o scores.csv',
  ],
  stream: [
    'tail -f log.csv | kpca stream - --standardize --budget 256 --save model.kpca',
    'kpca stream today.csv --resume model.kpca --save model.kpca',
  ],
  apply: ['kpca apply model.kpca new.csv --format jsonl'],
  paper: ['kpca paper --output figures'],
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
    .description('Kernel PCA of tables and streams: embeddings, novelty scores and plots.')
    .version(version)
    .exitOverride()
    .showHelpAfterError('(add --help for the options and examples)')
    .addHelpText('after', examples(Object.values(EXAMPLES).map(([first]) => first)))
    .addHelpText('after', 'Exit codes: 1 bad data, 2 bad usage, 3 no adapter, memory or disk.');
  const saveFlag = (): Option =>
    flag('--save <model>', 'write the model, with its columns and scaling');

  withFlags(program.command('fit'), {
    Model: [
      ...modelFlags(),
      flag('--budget <rows>', 'approximate on so many rows (default: all)', number),
      // So that one set of flags serves both commands.
      flag('--learning-rate <value>', 'has no effect here').hideHelp(),
      backendFlag(),
    ],
    Input: inputFlags(),
    Output: [...outputFlags(), saveFlag()],
  })
    .description("fit a whole table; print each row's coordinates and error")
    .argument('<file>', FILE_HELP)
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
      flag('--resume <model>', 'go on from a saved stream, with its settings'),
      backendFlag(),
    ],
    Input: inputFlags(),
    Output: [
      ...outputFlags(),
      saveFlag(),
      flag('--checkpoint <seconds>', 'between saves', atLeastZero).default(60),
    ],
  })
    .description('learn row by row; answer each row before learning it')
    .argument('<file>', FILE_HELP)
    .action(stream);

  withFlags(program.command('apply'), {
    Model: [backendFlag()],
    Input: inputFlags(),
    Output: outputFlags(),
  })
    .description('embed and score rows with a saved model, which stays as it is')
    .argument('<model>', 'a file written by --save')
    .argument('<file>', FILE_HELP)
    .action(apply);

  withFlags(program.command('paper'), {
    'Experiment (the paper gives no r, T or noise; these defaults are ours)': [
      flag('-r, --components <count>', 'r', wholeFrom(1)).default(2),
      flag('--rows <count>', 'T, the points on the cone', wholeFrom(2)).default(300),
      flag('--noise <deviation>', 'of the Gaussian noise', atLeastZero).default(0.02),
      flag('--seed <integer>', 'seeds the data', number).default(0),
      backendFlag(),
    ],
    Output: [flag('-o, --output <folder>', 'where the figures go').default('kpca-paper')],
  })
    .description("run the paper's experiment and one on drift, and draw their figures")
    .action(paper);

  program.command('info').description("show the GPU adapter, and what 'auto' will do").action(info);
  return program;
}
