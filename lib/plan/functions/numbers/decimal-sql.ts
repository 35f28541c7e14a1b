import type { SqlContext } from '../../plan-function.ts';
import { type DataType, INTEGER, MAX_PRECISION, STRING } from '../../types.ts';
import { type ArithmeticOperator, type Digits, digitsOf, resultDigits } from '../decimal-types.ts';
import { native } from '../templates.ts';
import { calculate } from './exact.ts';

// Exact decimal arithmetic in DuckDB's SQL. It fails on overflow where Spark gives null, and it divides
// in doubles, so each operator checks that the values fit in 38 digits and otherwise turns to BigInt.

export interface Operand extends Digits {
  readonly sql: string;
}

const CALCULATE = native([STRING, STRING, STRING, INTEGER], STRING, calculate);

export function operand(sql: string, type: DataType): Operand {
  const { precision, scale } = digitsOf(type);
  return { sql, precision, scale };
}

/** The result in BigInt arithmetic, whatever the operands' size. */
export function slowDecimalSql(
  operator: string,
  a: Operand,
  b: Operand,
  to: DataType,
  sql: SqlContext,
): string {
  const args = [`'${operator}'`, `${a.sql}::VARCHAR`, `${b.sql}::VARCHAR`, String(digitsOf(to).scale)];
  return `TRY_CAST(${sql.native(CALCULATE, args)} AS ${sql.type(to)})`;
}

/** Rounds half up to the result's scale; null on overflow and on division by zero. Repeats its operands. */
export function decimalSql(
  operator: ArithmeticOperator,
  a: Operand,
  b: Operand,
  to: DataType,
  sql: SqlContext,
): string {
  const fast = operator === '/' ? quotient(a, b, digitsOf(to).scale) : direct(operator, a, b);
  const slow = slowDecimalSql(operator, a, b, to, sql);
  if (!fast) return slow;
  const result = `TRY_CAST(${fast.result} AS ${sql.type(to)})`;
  return fast.fits
    ? `CASE WHEN ${fast.fits} THEN ${result} WHEN NOT (${fast.fits}) THEN ${slow} END`
    : result;
}

interface FastPath {
  readonly result: string;
  /** The condition under which DuckDB can compute it, when the types alone do not promise that. */
  readonly fits?: string;
}

function below(value: string, scale: number): string {
  return `abs(${value}) < 1e${MAX_PRECISION - 1 - scale}`;
}

function direct(operator: ArithmeticOperator, a: Operand, b: Operand): FastPath | undefined {
  const { precision, scale } = resultDigits(operator === '%' ? '+' : operator, a, b);
  if (scale >= MAX_PRECISION) return undefined;
  const widen = (value: Operand): string =>
    `${value.sql}::DECIMAL(${Math.min(precision, MAX_PRECISION)},${operator === '*' ? value.scale : scale})`;
  const result = `${widen(a)} ${operator} ${operator === '%' ? `nullif(${widen(b)}, 0)` : widen(b)}`;
  if (precision <= MAX_PRECISION) return { result };
  const size = `abs(${a.sql}::DOUBLE) ${operator === '*' ? '*' : '+'} abs(${b.sql}::DOUBLE)`;
  return { result, fits: below(size, scale) };
}

function unitsOf({ sql, precision, scale }: Operand): string {
  if (scale === 0) return `${sql}::HUGEINT`;
  if (precision + scale > MAX_PRECISION) return `replace(${sql}::VARCHAR, '.', '')::HUGEINT`;
  return `(${sql}::DECIMAL(38,${scale}) * 1${'0'.repeat(scale)}::DECIMAL(38,0))::HUGEINT`;
}

/** Divides the unscaled numbers with one digit to spare, which the final cast rounds away. */
function quotient(a: Operand, b: Operand, scale: number): FastPath | undefined {
  const shift = scale + 1 - a.scale + b.scale;
  if (shift < 0 || shift + a.scale >= MAX_PRECISION - 1) return undefined;
  const units = `${unitsOf(a)} * 1${'0'.repeat(shift)}::HUGEINT // nullif(${unitsOf(b)}, 0)`;
  const result = `(${units})::DECIMAL(38,0) * '1e-${scale + 1}'::DECIMAL(38,${scale + 1})`;
  const alwaysFits = a.precision + shift <= MAX_PRECISION;
  return { result, fits: alwaysFits ? undefined : below(`${a.sql}::DOUBLE`, shift + a.scale) };
}
