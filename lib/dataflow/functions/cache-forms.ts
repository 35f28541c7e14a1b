import { present } from '../../core/errors.ts';
import { sameName } from '../../core/names.ts';
import { aggregate, filter, refresh } from '../../plan/build.ts';
import { type Expr, scalarSubquery } from '../../plan/expressions.ts';
import { applyFunction } from '../../plan/functions/catalogue.ts';
import { and } from '../../plan/operators.ts';
import { UNKNOWN } from '../expressions/binder.ts';
import { spark, struct } from './definition.ts';
import type { Form, Forms } from './form.ts';

/** The first matching row of a cache sink as a structure, or all of them as an array. */
function cachedRows(collector: 'first' | 'collect_list', matching: 'keys' | 'all'): Form {
  return {
    count: matching === 'keys' ? [1, Number.POSITIVE_INFINITY] : [0, 0],
    async bind(args, binder, node) {
      const cache = await binder.scope.flow.cache(present(node.cache));
      if (matching === 'keys' && args.length !== cache.keys.length) {
        throw binder.invalid(
          node,
          `The cache '${node.cache}' has ${cache.keys.length} keys, not ${args.length}.`,
        );
      }
      const values: Expr[] = [];
      for (const arg of args) values.push(await binder.bind(arg));
      if (cache.incomplete) return UNKNOWN;
      const rows = refresh(cache.rows);
      const terms = values.map((value, index) => {
        const key = rows.columns.find(({ name }) => sameName(name, cache.keys[index] ?? ''));
        return spark('=', present(key, 'a cache key'), value);
      });
      const expr = applyFunction(collector, [
        struct(rows.columns.map((column) => ({ name: column.name, expr: column }))),
      ]);
      return scalarSubquery(aggregate(filter(rows, and(...terms)), [], [{ name: 'found', expr }]), expr.type);
    },
  };
}

/** Written `sink#name(...)`. */
export const CACHE_FORMS: Forms = {
  lookup: cachedRows('first', 'keys'),
  mlookup: cachedRows('collect_list', 'keys'),
  output: cachedRows('first', 'all'),
  outputs: cachedRows('collect_list', 'all'),
};
