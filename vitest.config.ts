import { defineConfig } from 'vitest/config';

/** Suites that need more than Node: the labs and their data, Python and Spark, a browser. */
const OPTIONAL_SUITES = ['conformance', 'interop', 'browser'];

export default defineConfig({
  test: {
    globalSetup: 'test/support/build.ts',
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: 'default',
          include: ['test/**/*.test.ts'],
          exclude: OPTIONAL_SUITES.map((suite) => `test/${suite}/**`),
          // Loading DuckDB and the SDKs again for each file would take longer than the tests do.
          isolate: false,
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      ...OPTIONAL_SUITES.map((suite) => ({
        test: {
          name: suite,
          include: [`test/${suite}/**/*.test.ts`],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      })),
    ],
  },
});
