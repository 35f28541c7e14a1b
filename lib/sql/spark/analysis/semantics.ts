import { InvalidError, UnsupportedError } from '../../../core/errors.ts';
import { type CallModifiers, type Expr, literal } from '../../../plan/expressions.ts';
import { cast, tryCast } from '../../../plan/functions/cast.ts';
import { applyFunction } from '../../../plan/functions/catalogue.ts';
import { unify } from '../../../plan/functions/coercion.ts';
import { typeMismatch } from '../../../plan/functions/definition.ts';
import { BOOLEAN, STRING, typeName } from '../../../plan/types.ts';
import { Binder } from '../../core/bind/binder.ts';
import { expandStar } from '../../core/bind/expressions.ts';
import { lookUp, type Rows, type Scope } from '../../core/bind/scope.ts';
import type { NamedExpr, Semantics } from '../../core/bind/semantics.ts';
import { inOrder } from '../../core/bind/steps.ts';
import { derive, UNKNOWN } from '../../core/bind/unknown.ts';
import {
  type Expression,
  type FunctionCall,
  functionCall,
  type Variable,
} from '../../core/syntax/expressions.ts';
import type { DialectTable, NamedTable } from '../../core/syntax/queries.ts';
import { columnName } from './column-names.ts';
import { extract } from './extract.ts';
import { lookUpInFrame } from './frame-columns.ts';
import { buildGenerator, GENERATORS, structOf } from './generators.ts';
import { bindHigherOrder } from './lambdas.ts';
import { bindTableFunction } from './table-functions.ts';

export type UserFunction = (args: readonly Expr[]) => Expr | Promise<Expr>;

/** What the names in a statement can refer to. */
export interface Environment {
  readonly database: string;
  table(node: NamedTable, binder: Binder): Rows | Promise<Rows>;
  userFunction(name: string): UserFunction | undefined;
  /** The DataFrame that a name's `frame` stands for. */
  frame?(id: number): Rows;
  parameter?(name: string): Expression | undefined;
}

/** Functions that may be written without brackets, where no column has their name. */
const BARE_FUNCTIONS = new Set(['current_date', 'current_timestamp']);

export const SESSION_FUNCTIONS: ReadonlyMap<string, (environment: Environment) => string> = new Map([
  ['current_database', ({ database }: Environment) => database],
  ['current_schema', ({ database }: Environment) => database],
  ['current_catalog', () => 'spark_catalog'],
]);

/** A DataFrame in the place of a table, as the source of a MERGE. */
export function frameSource(frame: Rows): DialectTable {
  return { kind: 'dialect', name: 'DataFrame', details: frame };
}

export function sparkBinder(environment: Environment): Binder {
  const semantics: Semantics = {
    aliasesInClauses: true,
    emptyPivotCellIsNull: true,
    table: (node, binder) => environment.table(node, binder),
    tableSource: (node, scope, binder) =>
      node.kind === 'dialect' ? (node.details as Rows) : bindTableFunction(node.call, scope, binder),
    expression: bindOwnSyntax,
    lookUp: ({ frame, parts }, scope) =>
      frame === undefined || !environment.frame
        ? undefined
        : lookUpInFrame(environment.frame(frame), parts, scope),
    variable: (node) => binder.expression(parameter(environment, node)),
    call: (node, args, modifiers) => bindCall(environment, node, args, modifiers),
    operator: (operator, args) => applyFunction(operator, args),
    cast: (operand, { type, safe }) => (safe ? tryCast : cast)(operand, type),
    extract,
    generator: async ({ name, args }, scope, binder) =>
      GENERATORS.has(name) ? buildGenerator(name, await binder.expressions(args, scope)) : undefined,
    unify: (exprs) => unify(exprs, 'one column'),
    condition,
    comparisonKey: (expr) => expr,
    columnName,
  };
  const binder: Binder = new Binder(semantics);
  return binder;
}

function condition(expr: Expr): Expr {
  if (expr.type.kind === 'boolean' || expr.type.kind === 'null') return cast(expr, BOOLEAN);
  throw typeMismatch(`A condition must be boolean, not ${typeName(expr.type)}.`);
}

function parameter(environment: Environment, { name }: Variable): Expression {
  const value = environment.parameter?.(name);
  if (value) return value;
  throw new InvalidError('UnboundParameter', `The parameter ${name.replace(/^\?.*/, '?')} has no value.`);
}

function bindOwnSyntax(node: Expression, scope: Scope, binder: Binder): Promise<Expr> | undefined {
  if (node.kind === 'name') {
    const name = node.parts.join('.').toLowerCase();
    return BARE_FUNCTIONS.has(name) && !lookUp(scope, node.parts, false)
      ? binder.expression(functionCall(name, []))
      : undefined;
  }
  if (node.kind !== 'call') return undefined;
  if (node.name === 'struct') return bindStruct(node, scope, binder);
  return node.args.some(({ kind }) => kind === 'lambda') ? bindHigherOrder(node, scope, binder) : undefined;
}

async function bindStruct({ args }: FunctionCall, scope: Scope, binder: Binder): Promise<Expr> {
  const lists = await inOrder(args, async (arg, index): Promise<readonly NamedExpr[]> => {
    if (arg.kind === 'star')
      return scope.open ? [{ name: '', expr: UNKNOWN }] : expandStar(binder, arg, scope);
    const isNamed = arg.kind === 'name' || arg.kind === 'alias' || arg.kind === 'bound';
    return [
      { name: isNamed ? columnName(arg) : `col${index + 1}`, expr: await binder.expression(arg, scope) },
    ];
  });
  const members = lists.flat();
  return derive(
    members.map(({ expr }) => expr),
    () => structOf(members),
  );
}

function bindCall(
  environment: Environment,
  node: FunctionCall,
  args: readonly Expr[],
  { orderBy, ...modifiers }: CallModifiers,
): Expr | Promise<Expr> {
  const { name, ignoreNulls } = node;
  const userFunction = node.build ?? environment.userFunction(name);
  if (userFunction) return userFunction(args);
  const setting = SESSION_FUNCTIONS.get(name);
  if (setting) return literal(setting(environment), STRING);
  if (name === 'input_file_name') throw new UnsupportedError('the function input_file_name');
  if (GENERATORS.has(name)) {
    throw new InvalidError(
      'MisplacedGenerator',
      `${name} gives rows, so it cannot be part of another expression. Select it first.`,
    );
  }
  return applyFunction(name, orderBy ? orderedSetArguments(name, args, orderBy) : args, {
    ...modifiers,
    ignoreNulls,
  });
}

/** `percentile_cont(p) WITHIN GROUP (ORDER BY x)` is `percentile_cont(x, p)` in the catalogue. */
function orderedSetArguments(
  name: string,
  args: readonly Expr[],
  [key, ...others]: NonNullable<CallModifiers['orderBy']>,
): Expr[] {
  if (!key || others.length > 0 || !name.startsWith('percentile_')) {
    throw new InvalidError(
      'InvalidFunctionCall',
      'Only percentile_cont and percentile_disc take WITHIN GROUP, with one key.',
    );
  }
  if (key.descending) throw new UnsupportedError(`${name} in descending order`);
  return [key.expr, ...args];
}
