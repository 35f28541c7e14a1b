import { present } from '../../core/errors.ts';
import type { Expr } from '../../plan/expressions.ts';
import type { Project, Relation } from '../../plan/relations.ts';
import { columnsRead, mapInputs, rewrite, subqueriesOf } from '../../plan/walk.ts';

/**
 * Notebooks call withColumn in loops, and hundreds of nested queries are slow to plan. This merges
 * each projection into the one below wherever no expression has to nest or repeat.
 */
export function mergeProjections(root: Relation): Relation {
  const done = new Map<Relation, Relation>();
  const visit = (node: Relation): Relation => {
    let result = done.get(node);
    if (!result) {
      result = mapInputs(node, visit);
      if (result.kind === 'project' && result.input.kind === 'project')
        result = merged(result, result.input) ?? result;
      done.set(node, result);
    }
    return result;
  };
  return visit(root);
}

function merged(upper: Project, lower: Project): Project | undefined {
  const below = new Map(lower.columns.map(({ id }, index) => [id, present(lower.exprs[index])]));
  const isComputed = (id: number): boolean => (below.get(id)?.kind ?? 'column') !== 'column';
  const passedOn = new Set<number>();
  for (const expr of upper.exprs) {
    if (expr.kind !== 'column') {
      if (subqueriesOf(expr).length > 0 || [...columnsRead(expr)].some(isComputed)) return undefined;
    } else if (passedOn.has(expr.id) && isComputed(expr.id)) return undefined;
    else passedOn.add(expr.id);
  }
  const lowered = (expr: Expr): Expr | undefined => (expr.kind === 'column' ? below.get(expr.id) : undefined);
  return { ...upper, input: lower.input, exprs: upper.exprs.map((expr) => rewrite(expr, lowered)) };
}
