import { present } from '../../../core/errors.ts';
import type { Expr } from '../../expressions.ts';
import type { SqlContext, SqlTemplate } from '../../plan-function.ts';
import { DATE, type DataType, INTEGER, isTimestamp, STRING, TIMESTAMP } from '../../types.ts';
import { cast } from '../cast.ts';
import { castSql } from '../cast-sql.ts';
import { type Arguments, type Definition, type TemplateDefinition, typeMismatch } from '../definition.ts';
import { intervalCountSql, intervalRange, intervalSql, intervalType } from '../intervals.ts';
import { ANY_TIMESTAMP, firstType, NUMERIC, only, rule } from '../parameters.ts';
import { argumentType, infix, repeating } from '../templates.ts';

// The overloads of the arithmetic operators for dates, timestamps and intervals.

export const INTERVAL = rule('an interval', (arg) => (intervalRange(arg.type) ? arg : undefined));
const MOMENT = only('date', 'timestamp', 'timestamp_ntz', 'string');
export const DAY_COUNT = rule('a number of days', (arg) =>
  ['byte', 'short', 'integer', 'null'].includes(arg.type.kind) ? cast(arg, INTEGER) : undefined,
);
const DATE_OR_TEXT = rule('a date', (arg) =>
  only('date', 'string').accept(arg) ? cast(arg, DATE) : undefined,
);
const TIMESTAMPS = only('timestamp', 'timestamp_ntz');

export const DAY_TIME_INTERVAL = intervalType('day', 'second');
export const YEAR_MONTH_INTERVAL = intervalType('year', 'month');

function rangeOf({ type }: Expr) {
  return present(intervalRange(type), 'an interval');
}

/** A template for an interval, from one for its count of months or microseconds. */
export function counting(count: SqlTemplate): SqlTemplate {
  return repeating((args, sql) => intervalSql(`(${count(args, sql)})`, sql.type(sql.call.type)));
}

/** An interval as DuckDB's own, which can be added to a timestamp. */
export function stepSql(interval: string, type: DataType): string {
  const count = intervalCountSql(interval);
  return intervalRange(type)?.countsMonths ? `to_months(${count}::INTEGER)` : `to_microseconds(${count})`;
}

function shiftedType([moment, interval]: Arguments): DataType {
  const { countsMonths, units } = rangeOf(interval);
  const keepsDate = countsMonths || units.at(-1)?.unit === 'day';
  return moment.type.kind === 'date' && !keepsDate ? TIMESTAMP : moment.type;
}

function shiftSql(
  operator: string,
  [moment, interval]: readonly [string, string, ...string[]],
  sql: SqlContext,
): string {
  const start = castSql(moment, argumentType(sql), TIMESTAMP, sql);
  const shifted = `(${start} ${operator} ${stepSql(interval, argumentType(sql, 1))})`;
  return castSql(shifted, TIMESTAMP, sql.call.type, sql);
}

/** Spark has real intervals, so its SQL unpacks the struct. */
export function sparkInterval(interval: string, type: DataType): string {
  const name = type.kind === 'struct' ? type.fields[0]?.name : '';
  const { countsMonths, units } = present(intervalRange(type));
  const count = `${interval}.\`${name}\``;
  if (countsMonths) return `make_ym_interval(0, ${count})`;
  return `CAST(make_dt_interval(0, 0, 0, ${count} * 0.000001) AS INTERVAL DAY${units.at(-1)?.unit === 'day' ? '' : ' TO SECOND'})`;
}

function shift(operator: '+' | '-'): TemplateDefinition {
  return {
    takes: [MOMENT, INTERVAL],
    returns: shiftedType,
    nullable: ([moment, interval]) => moment.nullable || interval.nullable || moment.type === STRING,
    duckdb: (args, sql) => shiftSql(operator, args, sql),
    spark: ([moment, interval], sql) =>
      `${moment} ${operator} ${sparkInterval(interval, argumentType(sql, 1))}`,
  };
}

function days(operator: '+' | '-'): TemplateDefinition {
  return { takes: [only('date'), DAY_COUNT], returns: DATE, duckdb: infix(operator), spark: infix(operator) };
}

function swapped(definition: TemplateDefinition): Definition {
  return { ...definition, takes: definition.takes.toReversed(), coerce: ([a, b]) => [b, a] };
}

/** An operator whose result is an interval. Both engines compute its count; `of` reads an operand's. */
function interval(
  takes: Definition['takes'],
  returns: TemplateDefinition['returns'],
  count: (a: string, b: string) => string,
): TemplateDefinition {
  const numbers = (
    args: readonly string[],
    sql: SqlContext,
    read: (arg: string, type: DataType) => string,
  ) => {
    const [a = '', b = ''] = args.map((arg, index) => read(arg, argumentType(sql, index)));
    return count(a, b);
  };
  return {
    takes,
    returns,
    duckdb: counting((args, sql) => numbers(args, sql, duckDbNumber)),
    spark: (args, sql) => `CAST(struct(${numbers(args, sql, sparkNumber)}) AS ${sql.type(sql.call.type)})`,
  };
}

function duckDbNumber(value: string, type: DataType): string {
  if (intervalRange(type)) return intervalCountSql(value);
  return type.kind === 'date' || isTimestamp(type) ? `epoch_us(${value})` : value;
}

function sparkNumber(value: string, type: DataType): string {
  if (type.kind === 'struct') return `${value}.\`${type.fields[0]?.name}\``;
  return type.kind === 'date' || isTimestamp(type) ? `unix_micros(CAST(${value} AS TIMESTAMP))` : value;
}

function combinedType([a, b]: Arguments): DataType {
  const [left, right] = [rangeOf(a), rangeOf(b)];
  if (left.countsMonths !== right.countsMonths) throw typeMismatch('Months and days make no one interval.');
  return intervalType(...[...left.units, ...right.units].map(({ unit }) => unit));
}

function scaledType([scaled]: Arguments): DataType {
  return rangeOf(scaled).countsMonths ? YEAR_MONTH_INTERVAL : DAY_TIME_INTERVAL;
}

const minus = (a: string, b: string): string => `${a} - ${b}`;
const MULTIPLE = interval([INTERVAL, NUMERIC], scaledType, (a, b) => `round(${a} * ${b})`);

export const DATE_ARITHMETIC = {
  '+': [
    days('+'),
    swapped(days('+')),
    shift('+'),
    swapped(shift('+')),
    interval([INTERVAL, INTERVAL], combinedType, (a, b) => `${a} + ${b}`),
  ],
  '-': [
    days('-'),
    shift('-'),
    interval([TIMESTAMPS, ANY_TIMESTAMP], DAY_TIME_INTERVAL, minus),
    interval([ANY_TIMESTAMP, TIMESTAMPS], DAY_TIME_INTERVAL, minus),
    interval([DATE_OR_TEXT, only('date')], intervalType('day'), minus),
    interval([INTERVAL, INTERVAL], combinedType, minus),
  ],
  '*': [MULTIPLE, swapped(MULTIPLE)],
  '/': [interval([INTERVAL, NUMERIC], scaledType, (a, b) => `round(${a} / ${b})`)],
  negative: [interval([INTERVAL], firstType, (a) => `- ${a}`)],
} satisfies Record<string, readonly Definition[]>;
