import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../core/vector.js';
import { DRIFT, type ExperimentOptions, runCone, runDrift } from '../../experiments/paper.js';
import { createBackend, OptionError } from '../../index.js';
import { onPath, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { rounded, say, secondsSinceStart } from '../terminal.js';

type PaperFlags = Omit<ExperimentOptions, 'backend'> &
  Pick<Flags, 'backend' | 'threads'> & { output: string };

const row = (label: string, value: number): string =>
  `  ${label.padEnd(44)}${value.toFixed(3).padStart(9)}`;

export async function paper(flags: PaperFlags): Promise<void> {
  const { components, rows, noise, seed, output } = flags;
  if (!Number.isSafeInteger(seed)) throw new OptionError('--seed must be a whole number.');
  onPath('create', output, () => mkdirSync(output, { recursive: true }));
  const backend = await createBackend(flags.backend === 'auto' ? 'cpu' : flags.backend, {
    threads: flags.threads,
  });

  const cone = await runCone({ components, rows, noise, seed, backend });
  console.log(
    [
      `A noisy cone in 20 dimensions, kernel (x·y)², N = ${cone.dimension}`,
      `r = ${components}, T = ${rows}, noise ${noise}. The paper gives none of the three; flags set them.`,
      row(`online loss (tuned η = ${rounded(cone.learningRate)})`, sum(cone.tuned)),
      row('offline loss', sum(cone.offline)),
      row('bound (offline loss + equation 7)', cone.bound),
    ].join('\n'),
  );
  const drift = await runDrift(seed, backend);
  console.log(
    [
      `\nA plane that jumps ${DRIFT.phases - 1} times in ${DRIFT.rows} rows, r = ${DRIFT.components}, η = ${DRIFT.learningRate}`,
      row('best fixed subspace', sum(drift.bestFixed)),
      row('learner that forgets nothing', sum(drift.plain)),
      row(`learner with window ${DRIFT.window}`, sum(drift.window)),
      row(`OnlinePCA with mixing ${DRIFT.mixing}`, sum(drift.mixing)),
    ].join('\n'),
  );

  const { drawFigures } = await import('../plots/figures.js');
  const figures = Object.entries(drawFigures(cone, drift));
  for (const [name, svg] of figures) writeAtomically(join(output, name), svg);
  say(
    `Ran on ${String(backend)} in ${secondsSinceStart()}, and wrote ${figures.length} figures to ${output}.`,
  );
  backend.dispose();
}
