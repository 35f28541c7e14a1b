import { chmod, readFile, rm } from 'node:fs/promises';
import { build } from 'esbuild';
import { buildSnapshot } from './lib/notebook/kernel/pyodide.ts';

/** Loaded on every run and made of many small files, so bundling them shortens a cold start. */
const BUNDLED = [
  '@azure/functions',
  'durable-functions',
  '@duckdb/node-api',
  'commander',
  'fastest-levenshtein',
  'luxon',
  'zod',
];

export async function buildAll(): Promise<void> {
  const manifest: { dependencies: Record<string, string> } = JSON.parse(
    await readFile('package.json', 'utf8'),
  );
  await rm('dist/chunks', { recursive: true, force: true });
  await build({
    entryPoints: {
      cli: 'lib/cli/main.ts',
      index: 'lib/index.ts',
      functions: 'functions/index.ts',
      kernel: 'lib/notebook/kernel/main.ts',
      azurite: 'lib/stores/lake/azurite/main.ts',
    },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: [
      '@azure/functions-core',
      '@duckdb/node-bindings',
      ...Object.keys(manifest.dependencies).filter((name) => !BUNDLED.includes(name)),
    ],
    // Bundled CommonJS packages call require().
    banner: {
      js: "import { createRequire as __require_from } from 'node:module'; const require = __require_from(import.meta.url);",
    },
    logLevel: 'warning',
  });
  await chmod('dist/cli.js', 0o755);
  await buildSnapshot();
}

if (process.argv[1] === import.meta.filename) await buildAll();
