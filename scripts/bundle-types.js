// Rolls the declarations that tsc wrote into one file, which holds only what the exports refer to.
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const path = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const ignored = { logLevel: 'none' };

const config = ExtractorConfig.prepare({
  packageJsonFullPath: path('package.json'),
  configObject: {
    projectFolder: path(''),
    mainEntryPointFilePath: path('dist/declarations/index.d.ts'),
    compiler: {
      overrideTsconfig: {
        compilerOptions: { target: 'es2022', module: 'nodenext', types: [], skipLibCheck: true },
        files: [path('dist/declarations/index.d.ts')],
      },
    },
    newlineKind: 'lf',
    dtsRollup: { enabled: true, untrimmedFilePath: path('dist/types/index.d.ts') },
    messages: {
      compilerMessageReporting: { default: { logLevel: 'error' } },
      extractorMessageReporting: {
        default: { logLevel: 'error' },
        // Base classes and option types appear in the file, but are not exported on purpose.
        'ae-forgotten-export': ignored,
        'ae-missing-release-tag': ignored,
      },
      tsdocMessageReporting: { default: ignored },
    },
  },
});

const { succeeded } = Extractor.invoke(config, {
  messageCallback: (message) => (message.handled = message.logLevel === 'info'),
});
rmSync(path('dist/declarations'), { recursive: true });
if (!succeeded) process.exitCode = 1;
