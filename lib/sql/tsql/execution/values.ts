import { UnsupportedError } from '../../../core/errors.ts';
import { foldName } from '../../../core/names.ts';
import { project } from '../../../plan/build.ts';
import { type Expr, type Literal, literal } from '../../../plan/expressions.ts';
import type { DataType } from '../../../plan/types.ts';
import type { Expression } from '../../core/syntax/expressions.ts';
import { firstSelect, type Query } from '../../core/syntax/queries.ts';
import { variableIn } from '../binding/modules.ts';
import { binderFor } from '../binding/semantics.ts';
import { SESSION_FUNCTIONS } from '../binding/session-functions.ts';
import type { LiveContext } from '../connection.ts';
import { findSyntax, type SyntaxNode } from '../syntax/search.ts';
import { convertTo } from '../types/convert.ts';
import { NVARCHAR_MAX } from '../types/types.ts';

/** Whether a node may have another value at another time, because it reads a table, the clock or the connection. */
function isChangeable({ kind, name, qualifier }: SyntaxNode): boolean {
  if (kind !== 'call' && kind !== 'variable') return kind === 'query';
  return (
    qualifier !== undefined || name === 'newid' || Object.hasOwn(SESSION_FUNCTIONS, foldName(String(name)))
  );
}

/** What a later delivery can compute again stays out of the journal, and with it the values of parameters. */
function settle(node: Expression, { connection }: LiveContext, bind: () => Promise<Expr>): Promise<Literal> {
  const compute = async (): Promise<Literal> => {
    const expr = await bind();
    return expr.kind === 'literal' ? expr : literal(await connection.job.session.evaluate(expr), expr.type);
  };
  return findSyntax(node, isChangeable) ? connection.journal.step(compute) : compute();
}

/** In its own type, unless another is given. */
export function evaluate(node: Expression, context: LiveContext, type?: DataType): Promise<Literal> {
  return settle(node, context, async () => {
    const expr = await binderFor(context).expression(node);
    return type ? convertTo(expr, type) : expr;
  });
}

export async function evaluateText(node: Expression, context: LiveContext): Promise<string> {
  return String((await evaluate(node, context, NVARCHAR_MAX)).value ?? '');
}

export async function holds(condition: Expression, context: LiveContext): Promise<boolean> {
  return (await settle(condition, context, () => binderFor(context).condition(condition))).value === true;
}

export async function assign(name: string, value: Expression, context: LiveContext): Promise<void> {
  context.variables.set(foldName(name), await evaluate(value, context, variableIn(context, name).type));
}

/** Whether a piece of syntax reads any of these variables. */
function mentions(node: unknown, names: readonly string[]): boolean {
  return (
    findSyntax(node, ({ kind, name }) => kind === 'variable' && names.includes(foldName(String(name)))) !==
    undefined
  );
}

/** `SELECT @a = x, @b = y`: the variables get the last row's values, and keep theirs if there is no row. */
export async function assignFromQuery(
  query: Query,
  names: readonly string[],
  context: LiveContext,
): Promise<void> {
  const { connection, variables } = context;
  const types = names.map((name) => variableIn(context, name).type);
  const { count, last } = await connection.journal.step(async () => {
    const { relation } = await binderFor(context).query(query);
    const converted = project(
      relation,
      relation.columns.map((column, index) => ({
        name: '',
        expr: convertTo(column, types[index] ?? column.type),
      })),
    );
    const rows = await connection.job.session.rows(converted);
    return { count: rows.length, last: rows.at(-1) };
  });
  if (count > 1 && mentions(firstSelect(query)?.items, names.map(foldName))) {
    throw new UnsupportedError('accumulating rows in a variable with SELECT', {
      advice: 'Use STRING_AGG or SUM.',
    });
  }
  for (const [index, type] of last ? types.entries() : [])
    variables.set(foldName(names[index] ?? ''), literal(last?.[index] ?? null, type));
  connection.rowCount = count;
}
