import { using } from '../../core/resident.js';
import type { Scaling, Table } from '../../core/table.js';
import { tableJob } from '../cost.js';
import type { Runtime } from '../runtime.js';
import { scalingOf, warnOfConstantColumns } from '../scaling.js';
import { type Weighted, weighSurvey } from './weights.js';

/** The scaling that a fit takes from its own rows. */
export async function scalingFrom(
  weighted: Weighted<Table>,
  { placement, task, warn }: Runtime,
): Promise<Scaling> {
  const table = weighted.rows;
  const survey = await placement.run(tableJob(table, 1, 0), (engine) =>
    using(engine.open(task), (workspace) => workspace.survey(table)),
  );
  const scaling = scalingOf(await weighSurvey(survey, weighted));
  warnOfConstantColumns(scaling, warn);
  return scaling;
}
