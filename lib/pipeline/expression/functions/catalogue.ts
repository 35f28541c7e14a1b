import { didYouMean } from '../../../core/names.ts';
import { expressionError } from '../values.ts';
import { COLLECTION_FUNCTIONS } from './collections.ts';
import { CONTEXT_FUNCTIONS } from './context.ts';
import { CONVERSION_FUNCTIONS } from './conversion.ts';
import { DATE_FUNCTIONS } from './dates.ts';
import { type Definition, type Definitions, MANY } from './definition.ts';
import { LOGIC_FUNCTIONS } from './logic.ts';
import { MATH_FUNCTIONS } from './math.ts';
import { TEXT_FUNCTIONS } from './text.ts';
import { XML_FUNCTIONS } from './xml.ts';

const FUNCTIONS: Definitions = {
  ...CONTEXT_FUNCTIONS,
  ...LOGIC_FUNCTIONS,
  ...MATH_FUNCTIONS,
  ...TEXT_FUNCTIONS,
  ...COLLECTION_FUNCTIONS,
  ...CONVERSION_FUNCTIONS,
  ...DATE_FUNCTIONS,
  ...XML_FUNCTIONS,
};

export const PIPELINE_FUNCTION_NAMES: readonly string[] = Object.keys(FUNCTIONS);

const BY_LOWER_CASE_NAME = new Map(Object.entries(FUNCTIONS).map(([name, row]) => [name.toLowerCase(), row]));

/** The code of a function, if it exists and takes that many arguments. */
export function findFunction(name: string, argumentCount: number): Definition[2] {
  const definition = BY_LOWER_CASE_NAME.get(name.toLowerCase());
  if (!definition)
    throw expressionError(`There is no function '${name}'.${didYouMean(name, PIPELINE_FUNCTION_NAMES)}`);
  const [min, max, run] = definition;
  if (argumentCount >= min && argumentCount <= max) return run;
  const wanted = min === max ? min : max === MANY ? `at least ${min}` : `${min} to ${max}`;
  throw expressionError(
    `The function '${name}' takes ${wanted} argument${wanted === 1 ? '' : 's'}, not ${argumentCount}.`,
  );
}
