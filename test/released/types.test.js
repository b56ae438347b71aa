// The published declarations: what an editor shows of them, and what a user's compiler accepts.
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createContext, runInContext } from 'node:vm';
import { buildSync } from 'esbuild';
import * as kpca from 'online-kpca';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { root } from '../support/command.js';
import { compile, declarations } from './compile.js';

/** Not exported, but part of an export's signature. Add a name only if users need to see it. */
const SUPPORTING =
  `BackendName BackendSettings Blame BoundTerms BufferRows Bytes Corner Direction DisposeKey EighOptions EighResult FittedModel
  Gamma GramOptions IntoOptions KernelFunction KernelOption Learner LearnerOptions LentDevice LoadOptions
  DriftOptions DriftResult Mergeable MergeOptions
  ModelOptions Outcome Resource RowWithHoles RuntimeOptions SaveOptions StepOptions TaskOptions Usable`.split(
    /\s+/,
  );

const { program, errors } = compile(
  [join(root, 'test/released/additions.ts')],
  ['es2022', 'dom', 'esnext.disposable'],
);
const file = program.getSourceFile(declarations);
const named = file.statements
  .flatMap((node) => (ts.isVariableStatement(node) ? node.declarationList.declarations : [node]))
  .filter((node) => node.name);
const has = (node, flags) => Boolean(ts.getCombinedModifierFlags(node) & flags);
const commentOf = (node) => ts.getJSDocCommentsAndTags(node).find((doc) => doc.comment);

test('a program that uses the additions to the types compiles', () => {
  expect(errors).toEqual([]);
});

describe('the declarations', () => {
  test('hold no internal helper', () => {
    expect(readdirSync(dirname(declarations))).toEqual(['index.d.ts']);
    const hidden = named.filter((node) => !has(node, ts.ModifierFlags.Export));
    const names = hidden.map((node) => node.name.text);
    expect(names.filter((name) => !SUPPORTING.includes(name))).toEqual([]);
    expect(file.text.match(/^.*(@internal|\bprotected ).*$/gm)).toBeNull();
  });

  test('have a comment on every public name and member', () => {
    const members = named.flatMap((node) => [...(node.members ?? [])]);
    const undocumented = [...named, ...members]
      .filter((node) => node.name && !ts.isPrivateIdentifier(node.name))
      .filter((node) => !has(node, ts.ModifierFlags.Private) && !commentOf(node))
      .map((node) => [node.parent.name?.text, node.name.getText()].filter(Boolean).join('.'));
    expect(members.length).toBeGreaterThan(100);
    expect(undocumented).toEqual([]);
  });

  test('have an example on every exported class', () => {
    const classes = named.filter(
      (node) => ts.isClassDeclaration(node) && has(node, ts.ModifierFlags.Export),
    );
    const hasExample = (node) =>
      ts.getJSDocTags(node).some((tag) => tag.tagName.text === 'example');
    expect(classes.length).toBeGreaterThan(12);
    expect(classes.filter((node) => !hasExample(node)).map((node) => node.name.text)).toEqual([]);
  });
});

describe('using', () => {
  const source = `async function leaveBlocks(kpca) {
    const left = [];
    for (const made of [
      await kpca.PCA.fit([[1], [2]]),
      await kpca.KernelPCA.fit([[1], [2]]),
      await kpca.OnlinePCA.create(),
      await kpca.Monitor.create(),
      await kpca.OnlineKernelPCA.create(),
    ]) {
      { using held = made; await held.save(); }
      left.push(await made.save().catch((error) => error.name));
    }
    const backend = await kpca.createBackend('cpu');
    { using held = backend; }
    left.push(await kpca.eigh([[1]], { backend }).catch((error) => error.name));
    return left;
  }`;
  const code = ts.transpile(source, { target: ts.ScriptTarget.ES2022 });
  const allDisposed = Array(6).fill('DisposedError');

  test('disposes of models, learners, monitors and backends', async () => {
    expect(await new Function(`${code}; return leaveBlocks`)()(kpca)).toEqual(allDisposed);
  });

  test('works in a runtime that has no Symbol.dispose', async () => {
    const entryPoints = [join(root, 'dist/index.js')];
    const bundle = buildSync({
      entryPoints,
      bundle: true,
      globalName: 'kpca',
      write: false,
      logLevel: 'error',
    });
    const context = createContext({ atob, performance, setTimeout, TextDecoder, TextEncoder });
    // Newer engines have the symbol built in, so this one gets a Symbol without it.
    const withoutDispose = `Symbol = Object.assign((name) => Native(name), {
      for: Native.for, iterator: Native.iterator, asyncIterator: Native.asyncIterator, toStringTag: Native.toStringTag });`;
    const script = `const Native = Symbol; ${withoutDispose} ${bundle.outputFiles[0].text} ${code} leaveBlocks(kpca)`;
    expect([...(await runInContext(script, context))]).toEqual(allDisposed);
  });
});

test("a class's load refuses a model of another class", async () => {
  const bytes = await (await kpca.PCA.fit([[1], [2]])).save();
  expect(await kpca.PCA.load(bytes)).toBeInstanceOf(kpca.PCA);
  for (const name of ['KernelPCA', 'OnlinePCA', 'OnlineKernelPCA', 'Monitor']) {
    await expect(kpca[name].load(bytes)).rejects.toThrow(`${name}.load was given a saved 'PCA'`);
  }
});

test('the function load opens a monitor too', async () => {
  const monitor = await kpca.Monitor.create();
  await monitor.step([1, 2]);
  const opened = await kpca.load(await monitor.save());
  expect(opened).toBeInstanceOf(kpca.Monitor);
  expect(opened.trials).toBe(1);
});
