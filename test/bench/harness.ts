import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { packagePath } from '../../lib/core/package-root.ts';

/** A benchmark file exports `run`. It gets an empty folder, checks its own results, and prints with `report`. */
export type Benchmark = (folder: string) => Promise<void>;

export interface Sample {
  seconds: number;
  /** The peak resident memory of a process and its children together. Linux only. */
  megabytes?: number;
  stdout?: string;
}

const REPEATS = Number(process.env.MYELIN_BENCH_REPEATS ?? 5);
const MEMORY_SAMPLE_MS = 25;

export async function timed(work: () => Promise<unknown>): Promise<Sample> {
  const start = performance.now();
  await work();
  return { seconds: (performance.now() - start) / 1000 };
}

/** Times a process from start to exit. It must succeed. */
export function timedProcess(
  command: string,
  args: string[],
  env: Record<string, string> = {},
): Promise<Sample> {
  const start = performance.now();
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (data) => {
    output.stdout += data;
  });
  child.stderr.on('data', (data) => {
    output.stderr += data;
  });
  let megabytes = 0;
  const sampler = setInterval(() => {
    megabytes = Math.max(megabytes, residentMegabytes(child.pid!));
  }, MEMORY_SAMPLE_MS);
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (status) => {
      clearInterval(sampler);
      if (status !== 0)
        return reject(new Error(`${command} ${args.join(' ')} exited with ${status}:\n${output.stderr}`));
      resolve({
        seconds: (performance.now() - start) / 1000,
        megabytes: megabytes || undefined,
        stdout: output.stdout,
      });
    });
  });
}

export function timedCli(args: string[], env?: Record<string, string>) {
  return timedProcess(process.execPath, [packagePath('dist/cli.js'), ...args], env);
}

export function residentMegabytes(pid: number): number {
  try {
    const own = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').match(/\d+/g) ?? [],
    );
    return children.reduce((sum, child) => sum + residentMegabytes(Number(child)), own);
  } catch {
    return 0;
  }
}

/** Runs the contestants in turn, several times, so that a noisy machine treats them alike. Gives median times and peak memory. */
export async function compare<Name extends string>(
  contestants: Record<Name, () => Promise<Sample>>,
  repeats = REPEATS,
) {
  const names = Object.keys(contestants) as Name[];
  const samples = new Map(names.map((name) => [name, [] as Sample[]]));
  for (let round = 0; round < repeats; round++) {
    for (const name of names) samples.get(name)!.push(await contestants[name]());
  }
  const summarize = (list: Sample[]): Sample => ({
    ...list.toSorted((a, b) => a.seconds - b.seconds)[Math.floor(list.length / 2)]!,
    megabytes: Math.max(...list.map(({ megabytes }) => megabytes ?? 0)) || undefined,
  });
  return Object.fromEntries(names.map((name) => [name, summarize(samples.get(name)!)])) as Record<
    Name,
    Sample
  >;
}

/** Prints each result with its ratio to the peer's. */
export function report(title: string, results: Record<string, Sample>, peer: string) {
  console.log(`\n${title}`);
  for (const [name, { seconds, megabytes }] of Object.entries(results)) {
    const ratio = `${(seconds / results[peer]!.seconds).toFixed(2)}x`;
    console.log(
      `  ${name.padEnd(36)}${`${seconds.toFixed(3)} s`.padStart(11)}${ratio.padStart(9)}${(megabytes ? `${Math.round(megabytes)} MB` : '').padStart(10)}`,
    );
  }
}

/** Prints whether a figure is within its target. A miss is reported, and fails nothing. */
export function target(description: string, value: number, bound: { atMost: number } | { atLeast: number }) {
  const [isMet, limit] =
    'atMost' in bound
      ? [value <= bound.atMost, `at most ${bound.atMost}`]
      : [value >= bound.atLeast, `at least ${bound.atLeast}`];
  console.log(`  ${isMet ? 'met   ' : 'MISSED'} ${description}: ${value.toFixed(2)} (target: ${limit})`);
}
