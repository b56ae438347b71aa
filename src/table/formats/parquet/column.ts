// One column of a Parquet file, a page at a time. hyparquet decodes the pages. Its own reader holds a
// whole row group, and pandas writes a million rows as one: 200,000 embeddings of 768 floats took
// it 3.7 GB, against 0.4 GB here. Hence these imports, for which package.json pins its version.
import type { ColumnMetaData, Compressors, DecodedArray, SchemaTree } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import { crc32 } from '../../../core/crc32.js';
import { type RandomAccess, viewOf } from '../../source/bytes.js';
import { parsersFor } from './values.js';

const HEADER_BYTES = { usual: 2 ** 10, most: 2 ** 24 };
/** Writers cut a page at about 1 MB, and DuckDB at 100 MB. */
const PAGE_LIMITS = { bytes: 2 ** 29, values: 2 ** 27 };

interface Page {
  /** For a column with no levels, one for each row. Otherwise only those that are not null. */
  readonly data: DecodedArray;
  readonly definitionLevels?: ArrayLike<number>;
  readonly repetitionLevels?: ArrayLike<number>;
}

async function readHeader(
  file: RandomAccess,
  start: number,
): Promise<{ header: ReturnType<typeof parquetHeader>; length: number }> {
  // Only parsing tells how long a header is.
  for (let size = HEADER_BYTES.usual; ; size *= 16) {
    const reader = { view: viewOf(await file.read(start, start + size)), offset: 0 };
    try {
      return { header: parquetHeader(reader), length: reader.offset };
    } catch (error) {
      if (size >= HEADER_BYTES.most || reader.view.byteLength < size) throw error;
    }
  }
}

export async function* pagesOf(
  file: RandomAccess,
  schemaPath: SchemaTree[],
  chunks: readonly ColumnMetaData[],
  compressors?: Compressors,
): AsyncGenerator<Page> {
  const { element, path } = schemaPath.at(-1)!;
  const parsers = parsersFor(element);
  for (const {
    type,
    codec,
    dictionary_page_offset,
    data_page_offset,
    total_compressed_size,
    num_values,
  } of chunks) {
    const decoder = {
      pathInSchema: path,
      type,
      element,
      schemaPath,
      codec,
      parsers,
      compressors,
      utf8: false,
    };
    let at = Number(dictionary_page_offset || data_page_offset);
    const end = at + Number(total_compressed_size);
    let dictionary: DecodedArray | undefined;
    for (let left = Number(num_values); left > 0;) {
      if (!(at >= 0 && at < end)) throw new Error('a column ends early');
      const { header, length } = await readHeader(file, at);
      const { compressed_page_size: size, uncompressed_page_size: unpacked, crc } = header;
      const count =
        (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)
          ?.num_values ?? NaN;
      const isDictionary = header.type === 'DICTIONARY_PAGE';
      if (!(size >= 0 && count >= 0 && count <= (isDictionary ? 8 * unpacked : left)))
        throw new Error("a page's size is wrong");
      if (unpacked > PAGE_LIMITS.bytes || count > PAGE_LIMITS.values)
        throw new Error('a page is past the limit of 512 MiB or 134 million values');
      at += length + size;
      // A copy, so that a damaged length cannot reach beyond the page.
      const body = new Uint8Array(await file.read(at - size, at));
      if (crc !== undefined && crc >>> 0 !== crc32(body))
        throw new Error("a page's checksum is wrong");
      const page = readPage({ view: viewOf(body), offset: 0 }, header, decoder, dictionary, 0);
      if (isDictionary) dictionary = convert(page.data!, decoder);
      else {
        left -= count;
        yield page as Page;
      }
    }
  }
}

/** All values within nested lists. `nesting` says where each inner list starts. */
export type List = unknown[] & { nesting: string };

/** Gives each row's value or, for a column within lists, all its values in order. Null is none. */
export class ColumnReader {
  readonly isList: boolean;
  private page: Page = { data: [] };

  private length = 0;
  private level = 0;
  private value = 0;
  /** The definition levels of a value that is there, and of a place in the innermost list. */
  private readonly present: number;
  private readonly listed: number;
  private readonly depth: number;

  constructor(
    schemaPath: SchemaTree[],
    private readonly pages: AsyncIterator<Page>,
  ) {
    const innermost = schemaPath.findLastIndex(
      ({ element }, depth) => depth > 0 && element.repetition_type === 'REPEATED',
    );
    this.depth = getMaxRepetitionLevel(schemaPath);
    this.isList = innermost > 0;
    this.present = getMaxDefinitionLevel(schemaPath);
    this.listed = this.isList ? getMaxDefinitionLevel(schemaPath.slice(0, innermost + 1)) : 0;
  }

  async take(count: number): Promise<unknown[]> {
    const rows: unknown[] = [];
    // A list may go on in the next page.
    while (this.level < this.length || (await this.turnPage())) {
      if (this.isList ? this.takeLists(rows as List[], count) : this.takeValues(rows, count)) break;
    }
    if (rows.length < count) throw new Error('a column has too few rows');
    return rows;
  }

  private async turnPage(): Promise<boolean> {
    const next = await this.pages.next();
    if (next.done) return false;
    const { data, definitionLevels, repetitionLevels } = (this.page = next.value);
    this.length = repetitionLevels?.length || definitionLevels?.length || data.length;
    this.level = this.value = 0;
    return true;
  }

  private nextValue(): unknown {
    const { data, definitionLevels } = this.page;
    const level = definitionLevels?.[this.level] ?? this.present;
    this.level++;
    if (level !== this.present) return null;
    const value: unknown = data[this.value++];
    if (value === undefined) throw new Error('a page has too few values');
    return value;
  }

  private takeValues(rows: unknown[], count: number): boolean {
    while (this.level < this.length && rows.length < count) rows.push(this.nextValue());
    return rows.length === count;
  }

  private takeLists(rows: List[], count: number): boolean {
    const { definitionLevels, repetitionLevels } = this.page;
    while (this.level < this.length) {
      const repeated = repetitionLevels![this.level];
      if (repeated === 0 && rows.length === count) return true;
      if (repeated === 0) rows.push(Object.assign([], { nesting: '' }));
      const list = rows[rows.length - 1];
      if (repeated < this.depth) list.nesting += `${repeated}:${list.length} `;
      if (definitionLevels![this.level] < this.listed) this.level++;
      else list.push(this.nextValue());
    }
    return false;
  }
}
