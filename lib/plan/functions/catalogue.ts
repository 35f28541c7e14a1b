import type { Expr } from '../expressions.ts';
import { implicitCast } from './coercion.ts';
import { type Argument, type FunctionInfo, FunctionTable, type Modifiers } from './definition.ts';
import { AGGREGATES } from './spark/aggregates.ts';
import { ARITHMETIC } from './spark/arithmetic.ts';
import { LOGIC } from './spark/logic.ts';
import { WINDOWS } from './spark/windows.ts';

const SPARK = new FunctionTable({ ...LOGIC, ...ARITHMETIC, ...AGGREGATES, ...WINDOWS }, implicitCast);

/** Calls a Spark SQL function or operator by name, with Spark's implicit casts and result type. */
export function applyFunction(name: string, args: readonly Argument[], modifiers?: Modifiers): Expr {
  return SPARK.apply(name, args, modifiers);
}

export function findFunction(name: string): FunctionInfo | undefined {
  return SPARK.find(name);
}

/** Every name that `applyFunction` takes, operators and aliases included. */
export function functionNames(): string[] {
  return SPARK.names();
}
