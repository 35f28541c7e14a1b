import { UnsupportedError } from '../../core/errors.ts';
import type { Job } from '../../runtime/job.ts';
import type { OpenOptions, SqlDatabase, SqlEndpoint } from './database.ts';

export async function openDatabase(
  _job: Job,
  endpoint: SqlEndpoint,
  _options: OpenOptions = {},
): Promise<SqlDatabase> {
  throw new UnsupportedError('SQL databases', { advice: `The database is '${endpoint.database}'.` });
}
