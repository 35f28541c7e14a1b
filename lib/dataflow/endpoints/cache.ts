import type { Connector } from './connector.ts';

/** Keeps rows for `sink#lookup(...)` and for the activity's output. The run holds them, so nothing is written. */
export const cache: Connector = {
  sink: {
    options: ['keys', 'output'],
    alsoReads: ({ options }) => options.texts('keys'),
    plan: () => (job, rows) => job.session.count(rows),
  },
};
