import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { buildAll } from '../../build.ts';
import { chosenBenchmarks } from './harness.ts';

// `npm run bench` runs every benchmark in this folder; `npm run bench -- merge copy` runs those named.
const all = (await readdir(import.meta.dirname))
  .filter((file) => file.endsWith('.ts') && !['main.ts', 'harness.ts'].includes(file))
  .map((file) => file.slice(0, -3));
const chosen = chosenBenchmarks.length > 0 ? chosenBenchmarks : all;
const unknown = chosen.find((name) => !all.includes(name));
if (unknown) throw new Error(`There is no benchmark '${unknown}'. Choose from: ${all.join(', ')}.`);

await buildAll();
console.log(
  `${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}`,
);
for (const name of chosen) {
  const folder = await mkdtemp(join(tmpdir(), 'myelin-bench-'));
  try {
    await (await import(`./${name}.ts`)).run(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
