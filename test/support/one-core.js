// Each test process has a core to itself, and threads that spin would only take the other's.
// The tests of threads, the command and the package run processes of their own, which do use them.
import 'online-kpca';
import { threadHost } from '../../src/linalg/threads.js';

if (!process.env.KPCA_TEST_LONG) threadHost.cores = 1;
