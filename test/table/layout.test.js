import { InputError } from 'online-kpca';
import { expect, test } from 'vitest';
import { expectRefusal } from '../support/checks.js';
import { read } from './read.js';

const lines = (count, line) => Array.from({ length: count }, (_, i) => `${line(i)}\n`).join('');

test.each([
  ['Unnamed: 0,a\n0,1.5\n1,2.5\n', ['a']],
  ['index,userId,a\n0,17,1.5\n1,4,2.5\n', ['a']],
  ['{"id":100,"v":[1,2]}\n{"id":101,"v":[3,4]}', ['v.0', 'v.1']],
  ['index,a\n1.33,1\n1.52,2\n', ['index', 'a']],
  ['timestamp,cpu\n1700000000,5\n1700000060,4\n', ['cpu']],
  [`Time (s),a\n${lines(9, (i) => `${i / 10},${i % 3}`)}`, ['a']],
  [`response_time,a\n${lines(9, (i) => `${i % 4},${i % 3}`)}`, ['response_time', 'a']],
  ['sample,400,410,420\nA,0.11,0.25,0.31\nB,0.12,0.22,0.35\n', ['400', '410', '420']],
  ['400,410,420\n0.11,0.25,0.31\n0.12,0.22,0.35\n', ['400', '410', '420']],
  ['0,1,2,label\n1.5,2.5,0.5,a\n1.1,2.0,0.7,b\n', ['0', '1', '2']],
  [',0,1,2\n0,51,35,14\n1,49,30,14\n', ['0', '1', '2']],
  [',0,1\n0,51,35\n1,49,30\n', ['0', '1']],
  ['0,1,2,3,4\n5,3,1,0,2\n4,3,1,0,7\n', ['0', '1', '2', '3', '4']],
  ['Land,2019,2020,2021\nA,5000,3,1\nB,4,3,1\n', ['2019', '2020', '2021']],
  ['1,2,3\n4,5,6\n7,8,10\n', ['column1', 'column2', 'column3']],
  ['text,n,v\na,5,"[0.1, 0.2]"\nb,9,"[0.3, 0.1]"\n', ['n', 'v.0', 'v.1']],
  ['text\tv\na\t[0.1 0.2]\nb\t[ 0.3  1e-3]\n', ['v.0', 'v.1']],
  ['a,tokens\n1,"[1, 2]"\n2,[3]\n3,"[1, 2, 3]"\n', ['a']],
  ['"a" "b"\n"1" 5.1 3.5\n"7" 4.9 3\n', ['a', 'b']],
  ['"a"\n"1" 5.1\n"2" 4.9\n', ['a']],
  ['a\tb\nMazda\t5.1\t3.5\nFiat\t4.9\t3\n', ['a', 'b']],
])('the features of %j are %j', async (source, features) => {
  expect((await read(source)).featureNames).toEqual(features);
});

test.each([
  ['3,2,setosa,other\n5.1,3.5,0\n4.9,3,1\n', '5.1 3.5 0; 4.9 3 1', /Line 1 stands above/],
  ['1,3,a,b\n5.1,3.5,0,1\n', '5.1 3.5 0 1', /Line 1 stands above/],
  ['```json\n[[1],\n[2]]\n```\n', '1; 2', /Line 1 is a comment.*Line 4/s],
  ['```\na,b\n1,2\n3,4\n```\n', '1 2; 3 4', /Line 1 stands.*Line 5/s],
  ['2,2,\na,b,c\n1,2,3\n4,5,6\n', '1 2 3; 4 5 6', /Line 1 stands above/],
  ['# exported\n{"a":1}\n{"a":2}\n', '1; 2', /Line 1 is a comment/],
  ['a,b\n1,2\n# paused, by Bo\n# 5" pipe\n3,4\n', '1 2; 3 4', /Line 3 is a comment.*Line 4/s],
  ['Log\na,b\n1,2\nLog\na,b\n3,4\n', '1 2; 3 4', /Line 4 is a repeated title.*5 is a repeated h/s],
  [`${lines(1000, () => '{"a":1}')}{"a":1,"msg":"hi"}`, /^(1; ){1000}1$/, /Line 1001.*'msg'/],
])('case %# names the lines that it passes over', async (source, text, said) => {
  const table = await read(source);
  expect(table.text).toMatch(text);
  expect(table.said).toMatch(said);
});

test.each([
  ['tag,a,b\n#1,1,2\n#2,2\n#3,4,1\n', /Line 3 has 2 cells/],
  ['tag,a,b\n#1,1,2\n#2\n#3,4,1\n', /Line 3 has 1 cell/],
  ['150,x\n1,2,3\n4,5,6\n', /--skip-lines 1/],
  ['0,1,2\n0.5,1.5,2\n', /--header or --no-header/],
  ['v\n"[1, 2]"\n"[1, 2]"\n[1]\n', /Line 4.*vector of 2/],
  ['v\n[1 ... 2]\n[3 ... 4]\n', /abridged/],
  ['n,a\n"x",1\n"y\n"z",3\n', /Line 3 opens a quote/],
  [`${lines(1000, () => '{"v":[1]}')}{"v":[1,2]}`, /Line 1001.*'v.1'/],
])('case %# is refused, with no flag named unless the caller names flags', async (source, said) => {
  await expectRefusal(() => read(source), InputError, said);
  await expectRefusal(() => read(source, { nameSetting: undefined }), InputError, /^(?!.*--)/);
});

test('columns are chosen as asked, or as a model has them', async () => {
  const vectors = '{"id":1,"v":[1,2],"w":3}\n{"id":2,"v":[3,4],"w":4}';
  expect(await read(vectors, { columns: ['v'] })).toMatchObject({
    text: '1 2; 3 4',
    leftOutNames: ['id', 'w'],
  });
  expect((await read(vectors, { columns: ['id'] })).text).toBe('1; 2');
  expect((await read(vectors, { modelColumns: ['w', 'id'] })).text).toBe('3 1; 4 2');
  const cells = 'v,a\n"[1, 2]",5\n';
  expect((await read(cells, { keep: ['v'] })).kept).toEqual([['[1, 2]']]);
  expect((await read(cells, { columns: ['2', 'v'] })).text).toBe('5 1 2');
  const late = `${lines(1000, () => '{"a":1}')}{"a":1,"b":2}`;
  expect((await read(late, { columns: ['a'] })).values).toHaveLength(1001);

  const modelColumns = ['a', 'b'];
  expect((await read('b,a\n10,1\n', { columns: ['b', 'a'], modelColumns })).text).toBe('1 10');
  expect((await read('x,a\n10,1\n', { columns: ['x', 'a'], modelColumns })).text).toBe('1 10');
  const positional = { modelColumns: ['column2', 'column3'], keep: ['3'] };
  expect((await read('1.0,10,1\n2.0,11,2\n', positional)).text).toBe('1 10; 2 11');
});

test('a question mark is a missing value', async () => {
  const table = await read('a,b\n1,2\n2,?\n4,1\n', { missing: 'skip' });
  expect(table).toMatchObject({ text: '1 2; 4 1', said: expect.stringMatching(/1 row.*line 3/) });
});

test.each([
  ['n,a,b\nx,1,2\nx,9\nx,3,4\n', 3],
  ['n,a,b\nx,1,ERR\nx,1,2\nx,3,4\n', 2],
  ['n,a,b\n"x",1,2\n"x\n"x",3,4\n', 3],
  ['n,a,b\nx,1,2\n"x\nx,3,4\n', 3],
  ['n,a,b\nx,1,2\n\0\0x,9,9\nx,3,4\n', 3],
  ['9\n1,2\n3,4\n', 1],
  ['{"a":1,"b":2}\n{"a":9,"b\n{"a":3,"b":4}\n', 2],
  ['{"a":9,"b\n{"a":1,"b":2}\n{"a":3,"b":4}\n', 1],
])('the bad row of %j is skipped on request, and named', async (source, line) => {
  await expect(read(source)).rejects.toThrow(InputError);
  const table = await read(source, { badRows: 'skip' });
  expect(table.text).toBe('1 2; 3 4');
  expect(table.said).toMatch(new RegExp(`Line ${line}\\b.*1 bad row in all`, 's'));
});

test('only the first few bad rows are named', async () => {
  const { said } = await read(`a,b\n${'1,2\n3,4\n5,x\n'.repeat(20)}`, { badRows: 'skip' });
  expect(said.match(/Line \d+/g)).toHaveLength(5);
  expect(said).toMatch(/20 bad rows/);
});
