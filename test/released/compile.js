import { join } from 'node:path';
import ts from 'typescript';
import { root } from '../support/command.js';

export const declarations = join(root, 'dist/types/index.d.ts');

/** A user's strict project, in which 'online-kpca' is the built package. */
export function compile(files, lib = ['es2022', 'dom'], options = {}) {
  const program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: lib.map((name) => `lib.${name}.d.ts`),
    types: [],
    strict: true,
    noEmit: true,
    ...options,
  });
  const errors = program
    .getSourceFiles()
    .filter((file) => !program.isSourceFileDefaultLibrary(file))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ])
    .concat(program.getOptionsDiagnostics())
    .map((fault) => ts.formatDiagnostic(fault, ts.createCompilerHost({})));
  return { program, errors };
}
