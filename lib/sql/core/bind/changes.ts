import { present, UnsupportedError } from '../../../core/errors.ts';
import { sameName } from '../../../core/names.ts';
import { type Change, type ChangeTarget, type Clause, merge } from '../../../formats/delta/change.ts';
import { filter } from '../../../plan/build.ts';
import { type Column, type Expr, TRUE } from '../../../plan/expressions.ts';
import { and, isNotNull } from '../../../plan/operators.ts';
import type { Assignment, Delete, Merge, MergeAction, MergeClause, Update } from '../syntax/changes.ts';
import type { Expression } from '../syntax/expressions.ts';
import type { NamedTable, TableSource } from '../syntax/queries.ts';
import { refuseAggregates } from './aggregation.ts';
import type { Binder } from './binder.ts';
import { checkValueCount, columnsNamed, isDefault, type StoreRules, stored } from './insert.ts';
import { bothSides } from './joins.ts';
import {
  findEntry,
  hasQualifier,
  type Rows,
  type Scope,
  scopeOf,
  UNKNOWN_ROWS,
  unknownColumn,
} from './scope.ts';
import { bindRowCondition } from './select.ts';
import { inOrder, located } from './steps.ts';
import { commonTable } from './tables.ts';

export type RowChange = Update | Delete | Merge;

export interface Target extends ChangeTarget {
  /** The table's full name. */
  readonly qualifier: readonly string[];
  /** With schema evolution, `UPDATE SET *` and `INSERT *` pass over columns that the source lacks. */
  readonly evolves?: boolean;
}

function namedTables(source: TableSource): NamedTable[] {
  if (source.kind === 'join') return [source.left, source.right].flatMap(namedTables);
  return source.kind === 'table' ? [source] : [];
}

/** The table to change. In `UPDATE t ... FROM`, `t` may be an alias or a table of the FROM clause. */
export function changedTable(statement: RowChange): NamedTable {
  const { target } = statement;
  const tables = statement.kind !== 'merge' && statement.from ? namedTables(statement.from) : [];
  const isSame = ({ name }: NamedTable): boolean =>
    hasQualifier({ qualifier: name }, target.name) || hasQualifier({ qualifier: target.name }, name);
  const byAlias = tables.find(({ alias }) => alias && hasQualifier({ qualifier: [alias.name] }, target.name));
  return byAlias ?? tables.find((table) => !table.alias && isSame(table)) ?? tables.find(isSame) ?? target;
}

/** What `changeDelta` is to do. Use a new binder for each attempt. */
export async function bindChange(
  binder: Binder,
  statement: RowChange,
  target: Target,
  rules: StoreRules,
): Promise<Change> {
  return present(await new ChangeBinder(binder, rules, target).bind(statement));
}

/** Binds all that can be bound when the table is unknown. */
export async function checkChange(binder: Binder, statement: RowChange, rules: StoreRules): Promise<void> {
  await new ChangeBinder(binder, rules).bind(statement);
}

class ChangeBinder {
  readonly #binder: Binder;
  readonly #rules: StoreRules;
  readonly #target: Target | undefined;

  constructor(binder: Binder, rules: StoreRules, target?: Target) {
    this.#binder = binder;
    this.#rules = rules;
    this.#target = target;
  }

  bind(statement: RowChange): Promise<Change | undefined> {
    return located(statement, async () => {
      const ctes = await this.#binder.with(statement.ctes);
      const node = changedTable(statement);
      if (commonTable(node, ctes))
        throw new UnsupportedError('changing rows through a common table expression');
      const scope: Scope = { entries: [], outer: ctes, target: { node, rows: this.#rows() } };
      return statement.kind === 'merge'
        ? this.#merge(statement, scope)
        : this.#change(statement, node, scope);
    });
  }

  #rows(): Rows {
    if (!this.#target) return UNKNOWN_ROWS;
    const { relation, columns, qualifier } = this.#target;
    return { relation, entries: columns.map((expr) => ({ name: expr.name, expr, qualifier })) };
  }

  async #change(statement: Update | Delete, node: NamedTable, outer: Scope): Promise<Change | undefined> {
    const { from, target, where } = statement;
    const source: TableSource =
      from && node === target ? { kind: 'join', type: 'cross', left: node, right: from } : (from ?? node);
    const rows = await this.#binder.from(source, outer);
    const scope = scopeOf(rows, outer);
    const condition = where ? await bindRowCondition(this.#binder, where, scope, 'WHERE') : TRUE;
    const values =
      statement.kind === 'update' ? await this.#assigned(statement.assignments, scope) : undefined;
    // An outer join may give rows that are not the table's.
    return (
      this.#target && {
        rows: filter(rows.relation, from ? and(condition, isNotNull(this.#target.rowId)) : condition),
        clauses: [{ action: statement.kind, values }],
        duplicates: 'any',
      }
    );
  }

  async #merge(statement: Merge, outer: Scope): Promise<Change | undefined> {
    const target = await this.#binder.from(statement.target, outer);
    const source = await this.#binder.from(statement.source, outer);
    const both = scopeOf(bothSides(target, source), outer);
    const on = await bindRowCondition(this.#binder, statement.on, both, 'ON');
    const clauses = (kind: MergeClause['when'], scope: Scope): Promise<Clause[]> =>
      inOrder(
        statement.clauses.filter(({ when }) => when === kind),
        (clause) =>
          located(clause, async () => ({
            action: clause.action.kind,
            when: clause.condition && (await bindRowCondition(this.#binder, clause.condition, scope, 'WHEN')),
            values: await this.#mergeValues(clause.action, scope, source),
          })),
      );
    const matched = await clauses('matched', both);
    const notMatched = await clauses('not matched', scopeOf(source, outer));
    const notMatchedBySource = await clauses('not matched by source', scopeOf(target, outer));
    return (
      this.#target && merge(this.#target, source.relation, on, { matched, notMatched, notMatchedBySource })
    );
  }

  async #mergeValues(action: MergeAction, scope: Scope, source: Rows): Promise<Clause['values']> {
    if (action.kind === 'delete') return undefined;
    if (action.kind === 'update')
      return action.assignments ? this.#assigned(action.assignments, scope) : this.#copied(source);
    const { columns: names, values: nodes } = action;
    const columns = this.#target && columnsNamed(this.#target.columns, names, this.#rules);
    if (columns && nodes) checkValueCount(columns, nodes.length);
    const values = nodes ? await this.#values(nodes, columns, scope) : await this.#copied(source);
    for (const [index, column] of this.#target?.columns.entries() ?? []) {
      if (!values.has(index))
        values.set(index, await stored(this.#rules, await this.#rules.defaultOf(column), column));
    }
    return values;
  }

  async #copied(source: Rows): Promise<Map<number, Expr>> {
    const values = new Map<number, Expr>();
    for (const [index, column] of this.#target?.columns.entries() ?? []) {
      const entry = findEntry(source.entries, [], column.name);
      if (entry) values.set(index, await stored(this.#rules, entry.expr, column));
      else if (!this.#target?.evolves && !source.open) throw unknownColumn(scopeOf(source), [column.name]);
    }
    return values;
  }

  #assigned(assignments: readonly Assignment[], scope: Scope): Promise<Map<number, Expr>> {
    const names = assignments.map(({ column, at }) => {
      const parent = column.at(-2) ?? '';
      if (this.#target?.columns.some(({ name, type }) => type.kind === 'struct' && sameName(name, parent))) {
        throw new UnsupportedError('assigning to a field of a struct column', { at });
      }
      return present(column.at(-1));
    });
    const columns = this.#target && columnsNamed(this.#target.columns, names, this.#rules);
    return this.#values(
      assignments.map(({ value }) => value),
      columns,
      scope,
    );
  }

  async #values(
    nodes: readonly Expression[],
    columns: readonly Column[] | undefined,
    scope: Scope,
  ): Promise<Map<number, Expr>> {
    const values = new Map<number, Expr>();
    for (const [index, node] of nodes.entries()) {
      await located(node, async () => {
        const column = columns?.[index];
        const given = isDefault(node)
          ? undefined
          : refuseAggregates(await this.#binder.expression(node, scope), 'a value to store');
        if (!column || !this.#target) return;
        const value = given ?? (await this.#rules.defaultOf(column));
        values.set(this.#target.columns.indexOf(column), await stored(this.#rules, value, column));
      });
    }
    return values;
  }
}
