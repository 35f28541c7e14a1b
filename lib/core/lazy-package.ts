import { createRequire } from 'node:module';

/** Loads a package when code that cannot await first needs it, so that runs which never do start sooner. */
export function lazyPackage<Exports>(name: string): () => Exports {
  let loaded: Exports | undefined;
  return () => {
    loaded ??= createRequire(import.meta.url)(name) as Exports;
    return loaded;
  };
}
