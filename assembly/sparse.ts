// Kernel values of sparse rows. Two rows meet only in the columns that both fill, so a query runs down
// those columns of the held rows: Gustavson's product, as in SciPy.
//
// A matrix is a record of five doubles, the addresses of: its values, their indices, the start of each
// row among them, each row's size (its squared norm, or for the laplacian its 1-norm), and for queries
// each value's place among the held columns. Indices, starts and places are 32-bit integers.
import { at, get, put } from './access';
import { finish, NEAR_SHARE } from './kernel';
import { DOT, SQUARED } from './products';

const VALUES = 0;
const INDICES = 1;
const STARTS = 2;
const SIZES = 3;
const PLACES = 4;

function field(matrix: usize, index: i32): usize {
  return <usize>get(matrix, index);
}

function integer(array: usize, index: i32): i32 {
  return load<i32>(array + ((<usize>index) << 2));
}

/** The distance of two rows from their differences, by merging their indices. */
function mergedDistance(a: usize, i: i32, b: usize, j: i32, isSquared: bool): f64 {
  let p = integer(field(a, STARTS), i);
  let q = integer(field(b, STARTS), j);
  const endOfA = integer(field(a, STARTS), i + 1);
  const endOfB = integer(field(b, STARTS), j + 1);
  let total: f64 = 0;
  while (p < endOfA || q < endOfB) {
    const left = p < endOfA ? integer(field(a, INDICES), p) : i32.MAX_VALUE;
    const right = q < endOfB ? integer(field(b, INDICES), q) : i32.MAX_VALUE;
    let difference: f64 = 0;
    if (left <= right) difference += get(field(a, VALUES), p++);
    if (right <= left) difference -= get(field(b, VALUES), q++);
    total += isSquared ? difference * difference : abs(difference);
  }
  return total;
}

/** The kernel of one query with the first `width` held rows. `columns` is `held` transposed. */
export function sparseKernelPart(
  part: i32,
  workspace: usize,
  formula: usize,
  held: usize,
  columns: usize,
  queries: usize,
  firstQuery: i32,
  tile: usize,
  width: i32,
): void {
  const i = firstQuery + part;
  const out = at(tile, part * width);
  const measure = <i32>get(formula, 0);
  const rows = field(columns, INDICES);
  const values = field(columns, VALUES);
  memory.fill(out, 0, (<usize>width) << 3);
  const last = integer(field(queries, STARTS), i + 1);
  for (let k = integer(field(queries, STARTS), i); k < last; k++) {
    const place = integer(field(queries, PLACES), k);
    if (place < 0) continue;
    const x = get(field(queries, VALUES), k);
    const end = integer(field(columns, STARTS), place + 1);
    let p = integer(field(columns, STARTS), place);
    if (measure == DOT || measure == SQUARED) {
      for (; p < end && integer(rows, p) < width; p++) {
        const j = integer(rows, p);
        put(out, j, get(out, j) + x * get(values, p));
      }
    } else {
      // |x − y| is |x| + |y| less twice the part that they share.
      const sign = copysign<f64>(1, x);
      for (; p < end && integer(rows, p) < width; p++) {
        const j = integer(rows, p);
        const y = sign * get(values, p);
        put(out, j, get(out, j) + select(select(y, abs(x), y < abs(x)), 0, y > 0));
      }
    }
  }
  if (measure != DOT) {
    const own = get(field(queries, SIZES), i);
    const sizes = field(held, SIZES);
    for (let j = 0; j < width; j++) {
      const both = own + get(sizes, j);
      const distance = both - 2 * get(out, j);
      put(
        out,
        j,
        distance < NEAR_SHARE * both
          ? mergedDistance(queries, i, held, j, measure == SQUARED)
          : distance,
      );
    }
  }
  // An odd last value is finished apart, as the value after it is another thread's.
  finish(workspace, formula, out, width & ~1);
  if (!(width & 1)) return;
  v128.store(workspace, v128.load64_zero(at(out, width - 1)));
  finish(at(workspace, 2), formula, workspace, 1);
  put(out, width - 1, get(workspace, 0));
}
