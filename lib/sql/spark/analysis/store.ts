import { InvalidError } from '../../../core/errors.ts';
import { caseWhen, type Expr, literal } from '../../../plan/expressions.ts';
import { cast, tryCast } from '../../../plan/functions/cast.ts';
import { applyFunction } from '../../../plan/functions/catalogue.ts';
import { commonType } from '../../../plan/functions/coercion.ts';
import { and, fail, isNotNull, isNull } from '../../../plan/operators.ts';
import { type Field, isNested, isNumeric, STRING, sameType, typeName } from '../../../plan/types.ts';
import type { StoreRules } from '../../core/bind/insert.ts';

/** A value going into a table is cast as in ANSI mode: one that does not fit fails the statement. */
function store(value: Expr, { name, type }: Field): Expr {
  const wider = commonType([value.type, type]);
  if (isNested(type) || (wider && sameType(wider, type))) return cast(value, type);
  const converted = tryCast(value, type);
  const problem = literal(`The column '${name}' of type ${typeName(type)} cannot hold this value: `, STRING);
  const message = applyFunction('concat', [problem, cast(value, STRING)]);
  return caseWhen(
    [{ when: and(isNull(converted), isNotNull(value)), value: fail(message, type) }],
    converted,
  );
}

export const STORE_RULES: StoreRules = { store, defaultOf: ({ type }) => literal(null, type) };

/** Spark's own formats also refuse, before any row is read, a conversion from text and one between unlike kinds. */
export const STRICT_STORE_RULES: StoreRules = {
  ...STORE_RULES,
  store(value, column) {
    const [from, to] = [value.type, column.type];
    const areAlike = (isNumeric(from) && isNumeric(to)) || commonType([from, to], false) !== undefined;
    if (areAlike || (to.kind === 'string' && !isNested(from)) || (isNested(from) && from.kind === to.kind))
      return store(value, column);
    throw new InvalidError(
      'UnsafeCast',
      `The column '${column.name}' is ${typeName(to)}, and cannot safely take ${typeName(from)}. Add a CAST.`,
    );
  },
};
