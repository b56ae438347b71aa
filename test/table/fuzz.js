// Damaged and swollen inputs for the readers. Each must give a table or a typed error.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { unzipSync, zipSync } from 'fflate';
import { InputError, OptionError } from '../../src/core/errors.js';
import { createRandom } from '../../src/core/random.js';
import { openTable } from '../../src/table/table.js';
import encoded from './fixtures/formats.json' with { type: 'json' };

const folder = new URL('fixtures/files/', import.meta.url);
const SEEDS = [
  ...readdirSync(folder)
    .filter((name) => !/torn|words/.test(name))
    .map((name) => readFileSync(new URL(name, folder))),
  ...Object.values(encoded).map((text) => Buffer.from(text, 'base64')),
  ...[
    'name,a,b\n"x, ""y""",1.5,2\n"two\nlines",3,4e2\nz,-5,6\n',
    'Title\nt;a;b\n31.05.2025 14:30;1.234,5;5 %\n31.05.2025 14:35;2,5;7 %\n# end\n',
    'id\tv\n1\t[0.1, 0.2]\n2\t[0.3, 0.4]\n',
    '"a" "b"\n"1" 5.1 3.5\n"2" 4.9 3\n',
    '{"time":"2025-05-31T14:00:00Z","a":{"x":1,"v":[1,2]}}\n{"time":1748700060,"a":{"x":NaN,"v":[3,4]}}\n',
    '[\n // rows\n ["a", "b"],\n [1, 2],\n [3, null]\n]\n',
    '+1 qid:3 1:2 7:0.5 # first\n-1 qid:4 2:1e-3 400:4\n',
    'cpu,host=a\\ b load=1.5,up=t,note="x y",n=3i 1746403200000000000\ncpu,host=c load=2,up=f,note="",n=4i 1746403260000000000\n',
  ].map((text) => Buffer.from(text)),
];
// prettier-ignore
const TOKENS = ['"', '""', '","', ',', ';', '\t', ' ', '\n', '\r', '#', '\\', '[', ']', '{', '}', '(', '<', '>', '<c>', '&', ':', '=', '-', '.', '0', '1', 'e', 'NaN', 'null', '99999999999', '\0', '\xff', '\xff\xff\xff\x7f', '\xc3', '$', '%', 'x'];
const OPTIONS = [
  {},
  { badRows: 'skip', missing: 'mean' },
  { badRows: 'skip', missing: 'skip', time: true },
  { categories: ['1'], isHeldWhole: true, takesSparse: true },
  { isLenient: true, badRows: 'skip', missing: 'mean', takesSparse: true },
];

/** A few changes. With `copies`, the last is a short piece that is inserted so many times. */
function mutate(bytes, pick, copies) {
  for (let left = 1 + pick(3); left > 0; left--) {
    const at = pick(2) ? pick(bytes.length + 1) : pick(Math.min(bytes.length, 140) + 1);
    const from = pick(bytes.length);
    const piece = pick(2)
      ? Buffer.from(TOKENS[pick(TOKENS.length)], 'latin1')
      : bytes.subarray(from, from + 1 + pick(24));
    const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
    const changes = [
      () => [before, piece, after],
      () => [before, piece, after.subarray(piece.length)],
      () => [before, Buffer.of(pick(256)), after.subarray(1)],
      () => [before, Buffer.of(after[0] ^ (1 << pick(8))), after.subarray(1)],
      () => [before, after.subarray(pick(4) ? 1 + pick(16) : Infinity)],
    ];
    const swollen = () => [
      before,
      Buffer.alloc(copies * piece.length, piece.length ? piece : 0),
      after,
    ];
    bytes = Buffer.concat((copies && left === 1 ? swollen : changes[pick(changes.length)])());
  }
  return bytes;
}

/** Mostly the damage lies within a container, whose checksum would otherwise be all that is tried. */
function inputOf(pick, copies) {
  const seed = SEEDS[pick(SEEDS.length)];
  if (seed[0] === 0x1f && pick(2)) return gzipSync(mutate(gunzipSync(seed), pick, copies));
  if (seed.toString('latin1', 0, 2) !== 'PK' || pick(4) === 0) return mutate(seed, pick, copies);
  const members = unzipSync(seed);
  const names = Object.keys(members).filter((name) => /^xl\/(?!theme)|npy$/.test(name));
  const name = names[pick(names.length)];
  return zipSync({ ...members, [name]: mutate(members[name], pick, copies) }, { level: 0 });
}

/** Reads the input that `seed` names. Returns whether it was a table, and the seconds that it took. */
export async function fuzz(seed, copies = 0) {
  const { uniform } = createRandom(seed);
  const pick = (count) => Math.floor(count * uniform());
  const options = OPTIONS[pick(OPTIONS.length)];
  const bytes = inputOf(pick, copies);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += 2 ** 16) chunks.push(bytes.subarray(at, at + 2 ** 16));
  const start = performance.now();
  let isTable = true;
  try {
    const { rows, featureNames, keptNames } = await openTable(chunks, options);
    for await (const { values, indices, kept } of rows) {
      assert.equal(values.length, (indices ?? featureNames).length);
      assert.equal(kept.length, keptNames.length);
      assert.ok(
        values.every((x) => Number.isFinite(x) || (options.missing === 'mean' && Number.isNaN(x))),
      );
    }
  } catch (cause) {
    isTable = false;
    if (!(cause instanceof InputError || cause instanceof OptionError)) {
      throw new Error(`Input ${seed}, swollen by ${copies}, gave ${cause.stack}`, { cause });
    }
  }
  return { isTable, bytes, seconds: (performance.now() - start) / 1000 };
}
