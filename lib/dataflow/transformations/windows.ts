import { type Expr, type Frame, literal } from '../../plan/expressions.ts';
import { cast } from '../../plan/functions/cast.ts';
import { applyFunction } from '../../plan/functions/catalogue.ts';
import { LONG } from '../../plan/types.ts';
import { bindMappings } from '../expressions/mappings.ts';
import { rowPosition, spark } from '../functions/definition.ts';
import type { Options } from '../options.ts';
import { append, extend } from '../stream.ts';
import { clauseArguments, declarations, onlyOne, sortKeys, type Transformation } from './transformation.ts';

export const window: Transformation = {
  hasBody: true,
  clauses: ['over', 'asc', 'desc'],
  options: ['startRowOffset', 'endRowOffset', 'startRangeOffset', 'endRangeOffset', 'caseInsensitive'],
  async apply(step) {
    const { input, binder } = step;
    const partitionBy: Expr[] = [];
    for (const node of clauseArguments(step, 'over')) {
      const isNamed = node.kind === 'assignment' || (node.kind === 'call' && node.name === 'each');
      partitionBy.push(
        ...(isNamed
          ? (await bindMappings([node], binder)).map(({ expr }) => expr)
          : await binder.bindList(node)),
      );
    }
    const over = { partitionBy, orderBy: await sortKeys(step), frame: frameOf(step.options) };
    const additions = await bindMappings(step.body, binder.with({ aggregation: { over } }));
    return extend(input, additions, step.name);
  },
};

function frameOf(options: Options): Frame | undefined {
  for (const [unit, word] of [
    ['rows', 'Row'],
    ['range', 'Range'],
  ] as const) {
    const [start, end] = [options.integer(`start${word}Offset`), options.integer(`end${word}Offset`)];
    if (start === undefined && end === undefined) continue;
    return { unit, start: start ?? Number.NEGATIVE_INFINITY, end: end ?? Number.POSITIVE_INFINITY };
  }
  return undefined;
}

export const rank: Transformation = {
  clauses: ['output', 'asc', 'desc'],
  options: ['dense', 'caseInsensitive'],
  async apply(step) {
    const { name, type } = onlyOne(declarations(step), 'output(name as long)', step);
    const over = { partitionBy: [], orderBy: await sortKeys(step) };
    const expr = applyFunction(step.options.flag('dense') ? 'dense_rank' : 'rank', [], { over });
    return extend(step.input, [{ name, expr: cast(expr, type) }], step.name);
  },
};

/** The surrogate key transformation: consecutive numbers in the order of the rows. */
export const keyGenerate: Transformation = {
  clauses: ['output'],
  options: ['startAt', 'stepValue'],
  async apply(step) {
    const { name, type } = onlyOne(declarations(step), 'output(name as long)', step);
    const [start, stride] = [step.options.integer('startAt') ?? 1, step.options.integer('stepValue') ?? 1];
    const [relation, position] = append(step.input.relation, 'position', rowPosition());
    const offset = spark('*', position, literal(BigInt(stride), LONG));
    const expr = cast(spark('+', offset, literal(BigInt(start - stride), LONG)), type);
    return extend({ ...step.input, relation }, [{ name, expr }], step.name);
  },
};
