import { MyelinError } from '../../core/errors.ts';
import type { Job } from '../../runtime/job.ts';
import { settingFor } from '../../workspace/config.ts';
import type { Calls } from '../calls.ts';

/** mssparkutils.credentials. `hide` is told each secret, and gives it back. */
export function credentialCalls(job: Job, hide: (secret: string) => string): Calls {
  return {
    credential({ linkedService, whole }: { linkedService: string; whole: boolean }) {
      const { connectionString, key, url } = settingFor(job.config.linkedServices, linkedService) ?? {};
      const secret = connectionString ?? (whole && url && key ? `url=${url};accountKey=${key}` : key);
      if (secret !== undefined) return hide(secret);
      throw new MyelinError(
        'MissingSetting',
        `The linked service '${linkedService}' has no credential here. Give it a "connectionString" or a "key" under "linkedServices" in myelin.json.`,
      );
    },
  };
}
