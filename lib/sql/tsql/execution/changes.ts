import { InvalidError, UnsupportedError } from '../../../core/errors.ts';
import { sameName } from '../../../core/names.ts';
import { changeDelta } from '../../../formats/delta/change.ts';
import { writeDelta } from '../../../formats/delta/write.ts';
import { bindChange, changedTable } from '../../core/bind/changes.ts';
import { bindInsert } from '../../core/bind/insert.ts';
import type { ChangeStatement, MergeAction } from '../../core/syntax/changes.ts';
import { binderFor } from '../binding/semantics.ts';
import type { LiveContext } from '../connection.ts';
import type { ObjectName } from '../syntax/statements.ts';
import { identityOf } from '../table-metadata.ts';
import { openWritable, type WritableTable } from './tables.ts';

export function changedName(change: ChangeStatement): ObjectName {
  return (change.kind === 'insert' ? change.target : changedTable(change)).name;
}

function refuseIdentityValues(
  change: ChangeStatement,
  { delta, fields }: WritableTable,
  { connection }: LiveContext,
): void {
  const identity = fields.find(identityOf)?.name;
  if (identity === undefined) return;
  const actions: readonly (MergeAction | ChangeStatement)[] =
    change.kind === 'merge' ? change.clauses.map(({ action }) => action) : [change];
  for (const action of actions) {
    if (
      action.kind === 'update' &&
      action.assignments?.some(({ column }) => sameName(column.at(-1) ?? '', identity))
    ) {
      throw new InvalidError('IdentityColumn', `Cannot update identity column '${identity}'.`);
    }
    if (
      action.kind === 'insert' &&
      action.columns?.some((name) => sameName(name, identity)) &&
      connection.identityInsert !== delta.label
    ) {
      throw new InvalidError(
        'IdentityColumn',
        `Cannot insert explicit value for identity column '${identity}' in table '${delta.label}' when IDENTITY_INSERT is set to OFF.`,
      );
    }
  }
}

/** INSERT, UPDATE, DELETE or MERGE, in one commit. Gives the number of rows. */
export async function runChange(change: ChangeStatement, context: LiveContext): Promise<number> {
  const name = changedName(change);
  if (change.ctes.some((common) => sameName(common.name, name.join('.')))) {
    throw new UnsupportedError('changing rows through a common table expression');
  }
  const table = await openWritable(name, context);
  const { delta, qualifier, fields, rules } = table;
  refuseIdentityValues(change, table, context);
  const committed =
    change.kind === 'insert'
      ? writeDelta(delta, await bindInsert(binderFor(context), change, fields, rules), { mode: 'append' })
      : changeDelta(delta, change.kind.toUpperCase(), (target) =>
          bindChange(binderFor(context), change, { ...target, qualifier }, rules),
        );
  return (await committed).rowsAffected;
}
