import { CommanderError } from 'commander';
import { messageOf } from '../core/errors.js';
import {
  BackendError,
  FormatError,
  InputError,
  LimitError,
  NumericalError,
  OptionError,
} from '../node.js';
import { closeInputs } from './input.js';
import { createProgram } from './program.js';
import { endProgress, say } from './terminal.js';

const EXIT = { badData: 1, badUsage: 2, machine: 3 };

function exitCodeFor(error: unknown): number {
  if (error instanceof OptionError) return EXIT.badUsage;
  if (error instanceof BackendError || error instanceof LimitError) return EXIT.machine;
  const isData = [InputError, NumericalError, FormatError].some((type) => error instanceof type);
  return isData ? EXIT.badData : EXIT.machine;
}

// Whoever writes learns of a closed pipe from the write itself.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode && EXIT.badUsage;
  else {
    say(`error: ${messageOf(error)}`);
    process.exitCode = exitCodeFor(error);
  }
}
endProgress();
closeInputs();
