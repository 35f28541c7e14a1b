import { present } from '../../../core/errors.ts';
import { call, type Expr, FALSE, TRUE } from '../../expressions.ts';
import { countRows } from '../../operators.ts';
import type { SqlContext, SqlTemplate } from '../../plan-function.ts';
import { arrayType, BOOLEAN, type DataType, DOUBLE, INTEGER, isIntegral, LONG } from '../../types.ts';
import { wrapSql } from '../cast-sql.ts';
import { implicitCast } from '../coercion.ts';
import { boundedDecimal } from '../decimal-types.ts';
import {
  type Arguments,
  callModifiers,
  type Definition,
  type Definitions,
  type TemplateDefinition,
} from '../definition.ts';
import { decimalSql, operand } from '../numbers/decimal-sql.ts';
import { ANY, constant, constantOf, firstType, INTEGRAL, NUMERIC, ORDERED, rule } from '../parameters.ts';
import { argumentType, typed } from '../templates.ts';

/** Passes the arguments to one of DuckDB's aggregate or window functions. */
export function aggregates(name: string): SqlTemplate {
  return (args, sql) => sql.aggregate(name, args);
}

function aggregate(
  takes: Definition['takes'],
  returns: TemplateDefinition['returns'],
  duckdb: SqlTemplate | string,
  more: Partial<TemplateDefinition> = {},
): TemplateDefinition {
  const template = typeof duckdb === 'string' ? aggregates(duckdb) : duckdb;
  return { role: 'aggregate', takes, returns, duckdb: template, ...more };
}

function sumType([{ type }]: Arguments): DataType {
  if (type.kind === 'decimal') return boundedDecimal(type.precision + 10, type.scale);
  return isIntegral(type) ? LONG : DOUBLE;
}

function sumSql(overflowIsNull: boolean): SqlTemplate {
  return (args, sql) => {
    const total = sql.aggregate('sum', args);
    const wraps = !overflowIsNull && argumentType(sql).kind === 'long';
    return wraps ? wrapSql(total, LONG, sql) : `TRY_CAST(${total} AS ${sql.type(sql.call.type)})`;
  };
}

const AVERAGE = aggregate(
  [NUMERIC],
  ([{ type }]) => (type.kind === 'decimal' ? boundedDecimal(type.precision + 4, type.scale + 4) : DOUBLE),
  (args, sql) => {
    if (sql.call.type.kind === 'double') return sql.aggregate('avg', args);
    const total = operand(sql.aggregate('sum', args), sumType(sql.call.args as Arguments));
    return decimalSql('/', total, operand(sql.aggregate('count', args), LONG), sql.call.type, sql);
  },
);

function bothPresent(args: readonly string[]): string {
  return args.map((arg) => `${arg} IS NOT NULL`).join(' AND ');
}

/** `first` and `last` keep a null unless told to skip it. */
function edge(name: 'first' | 'last'): Definition {
  const spell = (picks: (skips: boolean, value: string, sql: SqlContext) => string): SqlTemplate => {
    return ([value], sql) => picks(constantOf(sql.call.args[1]) === true, value, sql);
  };
  const fn = {
    name,
    role: 'aggregate',
    duckdb: spell((skips, value, sql) => {
      // As a window function, DuckDB's `first` takes no FILTER.
      if (!sql.call.over)
        return sql.aggregate(name, [value], skips ? { filter: `${value} IS NOT NULL` } : {});
      return sql.aggregate(`${name}_value`, [value], skips ? { inside: 'IGNORE NULLS' } : {});
    }),
  } as const;
  return {
    role: 'aggregate',
    takes: [ANY],
    optional: [constant(BOOLEAN)],
    skipsNulls: true,
    build: ([value, skips = FALSE], modifiers) =>
      call(fn, [value, modifiers.ignoreNulls ? TRUE : skips], value.type, callModifiers(modifiers)),
  };
}

function collect(distinct: boolean): Definition {
  return aggregate(
    [distinct ? ORDERED : ANY],
    ([{ type }]) => arrayType(type, false),
    ([value], sql) => {
      const list = sql.aggregate('list', [value], { filter: `${value} IS NOT NULL` });
      return `coalesce(${distinct ? `list_sort(list_distinct(${list}))` : list}, []::${sql.type(sql.call.type)})`;
    },
    { nullable: false },
  );
}

/** Spark's moments divide by the count; DuckDB's correct for the sample, so this undoes the correction. */
const skewnessSql: SqlTemplate = (args, sql) => {
  const [n, variance] = [sql.aggregate('count', args), sql.aggregate('var_pop', args)];
  const corrected = `${sql.aggregate('skewness', args)} * (${n} - 2) / sqrt(${n} * (${n} - 1))`;
  return `CASE WHEN ${variance} > 0 THEN CASE WHEN ${n} = 2 THEN 0 ELSE ${corrected} END END`;
};

const FRACTIONS = rule('a fraction or an array of them', (arg) =>
  implicitCast(arg, arg.type.kind === 'array' ? arrayType(DOUBLE, false) : DOUBLE),
);

function perFraction(type: DataType, fractions: Expr): DataType {
  return fractions.type.kind === 'array' ? arrayType(type, false) : type;
}

/** Regression functions see only the rows where both arguments are present. */
function paired(name: string, index: number, scaledByCount = false): SqlTemplate {
  return (args, sql) => {
    const over = (fn: string): string =>
      sql.aggregate(fn, [present(args[index])], { filter: bothPresent(args) });
    return scaledByCount ? `${over(name)} * ${over('count')}` : over(name);
  };
}

/** DuckDB gives NaN where Spark gives null, when a variance is zero. */
function definedOnly(name: string): SqlTemplate {
  return (args, sql) => `nullif(${sql.aggregate(name, args)}, 'NaN'::DOUBLE)`;
}

const PAIR = [DOUBLE, DOUBLE];

export const AGGREGATES: Definitions = {
  count: [
    { role: 'aggregate', takes: [], build: (_, modifiers) => countRows(modifiers) },
    aggregate([ANY], LONG, 'count', { nullable: false }),
    aggregate(
      [ANY, ANY],
      LONG,
      (args, sql) => sql.aggregate('count', [`row(${args.join(', ')})`], { filter: bothPresent(args) }),
      { rest: ANY, nullable: false },
    ),
  ],
  count_if: aggregate([BOOLEAN], LONG, ([test], sql) => sql.aggregate('count', [`nullif(${test}, FALSE)`]), {
    nullable: false,
  }),
  approx_count_distinct: aggregate(
    [ANY],
    LONG,
    ([value], sql) => sql.aggregate('count', [`DISTINCT ${value}`]),
    { optional: [constant(DOUBLE)], nullable: false },
  ),
  sum: aggregate([NUMERIC], sumType, sumSql(false)),
  try_sum: aggregate([NUMERIC], sumType, sumSql(true)),
  avg: AVERAGE,
  mean: 'avg',
  try_avg: { ...AVERAGE },
  min: aggregate([ORDERED], firstType, 'min'),
  max: aggregate([ORDERED], firstType, 'max'),
  min_by: aggregate([ANY, ORDERED], firstType, 'arg_min_null'),
  max_by: aggregate([ANY, ORDERED], firstType, 'arg_max_null'),
  first: edge('first'),
  first_value: 'first',
  any_value: 'first',
  last: edge('last'),
  last_value: 'last',
  mode: aggregate([ANY], firstType, 'mode'),
  collect_list: collect(false),
  array_agg: 'collect_list',
  collect_set: collect(true),
  bool_and: aggregate([BOOLEAN], BOOLEAN, 'bool_and'),
  every: 'bool_and',
  bool_or: aggregate([BOOLEAN], BOOLEAN, 'bool_or'),
  any: 'bool_or',
  some: 'bool_or',
  bit_and: aggregate([INTEGRAL], firstType, 'bit_and'),
  bit_or: aggregate([INTEGRAL], firstType, 'bit_or'),
  bit_xor: aggregate([INTEGRAL], firstType, 'bit_xor'),
  product: aggregate([DOUBLE], DOUBLE, 'product', {
    spark: (args, sql) =>
      `aggregate(nullif(${sql.aggregate('collect_list', args)}, array()), 1D, (result, factor) -> result * factor)`,
  }),
  stddev_samp: aggregate([DOUBLE], DOUBLE, 'stddev_samp'),
  stddev: 'stddev_samp',
  std: 'stddev_samp',
  stddev_pop: aggregate([DOUBLE], DOUBLE, 'stddev_pop'),
  var_samp: aggregate([DOUBLE], DOUBLE, 'var_samp'),
  variance: 'var_samp',
  var_pop: aggregate([DOUBLE], DOUBLE, 'var_pop'),
  skewness: aggregate([DOUBLE], DOUBLE, skewnessSql),
  kurtosis: aggregate([DOUBLE], DOUBLE, 'kurtosis_pop'),
  covar_samp: aggregate(PAIR, DOUBLE, 'covar_samp'),
  covar_pop: aggregate(PAIR, DOUBLE, 'covar_pop'),
  corr: aggregate(PAIR, DOUBLE, definedOnly('corr')),
  regr_count: aggregate(PAIR, LONG, paired('count', 0), { nullable: false }),
  regr_avgx: aggregate(PAIR, DOUBLE, paired('avg', 1)),
  regr_avgy: aggregate(PAIR, DOUBLE, paired('avg', 0)),
  regr_sxx: aggregate(PAIR, DOUBLE, paired('var_pop', 1, true)),
  regr_syy: aggregate(PAIR, DOUBLE, paired('var_pop', 0, true)),
  regr_sxy: aggregate(PAIR, DOUBLE, 'regr_sxy'),
  regr_slope: aggregate(PAIR, DOUBLE, definedOnly('regr_slope')),
  regr_intercept: aggregate(PAIR, DOUBLE, definedOnly('regr_intercept')),
  regr_r2: aggregate(PAIR, DOUBLE, definedOnly('regr_r2')),
  median: aggregate([DOUBLE], DOUBLE, 'median'),
  percentile: aggregate(
    [DOUBLE, FRACTIONS],
    ([, fractions]) => perFraction(DOUBLE, fractions),
    'quantile_cont',
  ),
  percentile_cont: 'percentile',
  percentile_disc: aggregate([DOUBLE, DOUBLE], DOUBLE, 'quantile_disc', {
    spark: (args, sql) => sql.aggregate('percentile_approx', [...args, '2147483647']),
  }),
  percentile_approx: aggregate(
    [
      rule('a number or a date', (arg) => (arg.type.kind === 'string' ? NUMERIC : ORDERED).accept(arg)),
      FRACTIONS,
    ],
    ([value, fractions]) => perFraction(value.type, fractions),
    typed(([value, fractions], sql) => sql.aggregate('quantile_disc', [value, fractions])),
    { optional: [INTEGER] },
  ),
  approx_percentile: 'percentile_approx',
};
