// What pandas and Arrow note in a Parquet file about columns for which Parquet has no type.
import type { FileMetaData } from 'hyparquet';
import { fieldAt } from '../../../core/fields.js';
import { range } from '../../../core/vector.js';
import { viewOf } from '../../source/bytes.js';

/** From Arrow's Message.fbs and Schema.fbs. */
const SLOTS = { header: 2, fields: 1, kind: 2, type: 3, children: 5, unit: 0 };
const DURATION = 18;

/** A note that is absent or damaged says nothing. */
function readNote<T>(metadata: FileMetaData, name: string, read: (text: string) => T[]): T[] {
  try {
    return read(metadata.key_value_metadata!.find(({ key }) => key === name)!.value!);
  } catch {
    return [];
  }
}

/** The columns in which pandas has stored its index. */
export function indexNames(metadata: FileMetaData): unknown[] {
  return readNote(metadata, 'pandas', (text) =>
    [fieldAt(JSON.parse(text), 'index_columns')].flat(),
  );
}

/** For each leaf, the ticks in a second if it is a duration, or else 0. The note is a FlatBuffer. */
export function durationTicks(metadata: FileMetaData): number[] {
  return readNote(metadata, 'ARROW:schema', (text) => {
    const view = viewOf(Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0)));
    const follow = (at: number): number => at + view.getUint32(at, true);
    const slot = (table: number, index: number): number => {
      const layout = table - view.getInt32(table, true);
      const offset =
        4 + 2 * index < view.getUint16(layout, true) &&
        view.getUint16(layout + 4 + 2 * index, true);
      return offset ? table + offset : 0;
    };
    let fieldsLeft = metadata.schema.length;
    const leavesOf = (list: number): number[] => {
      const count = list && view.getUint32(follow(list), true);
      if ((fieldsLeft -= count) < 0) throw new RangeError('too many fields');
      return range(count).flatMap((i) => {
        const field = follow(follow(list) + 4 + 4 * i);
        const inner = leavesOf(slot(field, SLOTS.children));
        if (view.getUint8(slot(field, SLOTS.kind)) !== DURATION)
          return inner.length > 0 ? inner : 0;
        const unit = slot(follow(slot(field, SLOTS.type)), SLOTS.unit);
        return 1000 ** (unit ? view.getUint8(unit) : 1);
      });
    };
    return leavesOf(slot(follow(slot(follow(8), SLOTS.header)), SLOTS.fields));
  });
}
