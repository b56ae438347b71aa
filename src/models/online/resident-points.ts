import { type Engine, type Tensor, upload, type Workspace } from '../../backend/engine.js';
import type { Formula } from '../../core/formula.js';
import type { Matrix } from '../../core/matrix.js';
import { type Resident, using } from '../../core/resident.js';
import { Task } from '../../core/task.js';

/** A dictionary's prepared rows in numbered slots, which stay on an engine from trial to trial. */
export class ResidentPoints implements Resident {
  private readonly workspace: Workspace;
  private readonly points: Tensor;

  constructor(
    readonly engine: Engine,
    private readonly formula: Formula,
    capacity: number,
    columns: number,
  ) {
    this.workspace = engine.open(new Task());
    this.points = this.workspace.create(capacity, columns, formula);
  }

  write(firstSlot: number, prepared: Matrix): void {
    this.workspace.write(this.points.slice(firstSlot, firstSlot + prepared.rows), prepared);
  }

  /** The kernel of each query with the first `count` rows, as they are when it is called. */
  evaluate(prepared: Matrix, count: number): Promise<Matrix> {
    return using(this.workspace.within(new Task()), async (temporary) => {
      const [out, points] = [
        temporary.create(prepared.rows, count),
        temporary.create(count, prepared.columns, this.formula),
      ];
      temporary.write(points, this.points.slice(0, count));
      await temporary.kernel(out, upload(temporary, prepared, this.formula), points);
      return (await temporary.read(out))[0];
    });
  }

  dispose(): void {
    this.workspace.dispose();
  }
}
