import type { Diagnostics } from '../../core/diagnostics.ts';
import { type Position, UnsupportedError } from '../../core/errors.ts';

/** Reports what would stop a T-SQL script from running, without reading the catalog or any data. */
export async function checkSql(script: string, diagnostics: Diagnostics, at: Position = {}): Promise<void> {
  if (script.trim()) diagnostics.report(new UnsupportedError('T-SQL'), at);
}
