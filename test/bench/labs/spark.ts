import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { packagePath } from '../../../lib/core/package-root.ts';
import { python } from '../../interop/python.ts';
import { type Sample, timedIn } from '../harness.ts';
import type { Contestant, Trial } from './contestant.ts';

const LOG_LENGTH = 4000;

/** What this machine lacks to run Spark, if anything. */
export function missingForSpark() {
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java';
  if (spawnSync(java, ['-version']).status !== 0) return 'Java';
  if (spawnSync(process.env.MYELIN_TEST_PYTHON ?? 'python3', ['--version']).status !== 0) return 'Python';
}

/** PySpark in local mode, in a process of its own. */
export class SparkSession {
  /** Delta's jars, known once the session is up. */
  readonly jars: Promise<string>;
  readonly pid: number;
  readonly #process: ChildProcess;
  readonly #closed: Promise<unknown>;
  readonly #replies: AsyncIterator<string>;
  #log = '';

  constructor(cwd: string, jars?: string) {
    const executable = python();
    this.#process = spawn(
      executable,
      ['-B', packagePath('test/bench/peers/spark_session.py'), ...(jars ? [jars] : [])],
      {
        cwd,
        env: { ...process.env, PYSPARK_PYTHON: executable, SPARK_LOCAL_IP: '127.0.0.1' },
        stdio: ['pipe', 'ignore', 'pipe', 'pipe'],
      },
    );
    this.pid = this.#process.pid!;
    this.#closed = once(this.#process, 'close');
    this.#process.stderr!.on('data', (data) => {
      this.#log = (this.#log + data).slice(-LOG_LENGTH);
    });
    this.#replies = createInterface({ input: this.#process.stdio[3] as Readable })[Symbol.asyncIterator]();
    this.jars = this.#reply();
  }

  ask(request: object) {
    this.#process.stdin!.write(`${JSON.stringify(request)}\n`);
    return this.#reply();
  }

  stop() {
    this.#process.stdin!.end();
    return this.#closed;
  }

  async #reply() {
    const { done, value } = await this.#replies.next();
    if (!done) return JSON.parse(value);
    await this.#closed;
    throw new Error(`Spark failed:\n${this.#log}`);
  }
}

/** The job in a session that has run before, and in new ones. Both write to one folder, which the warm session reads back. */
export async function sparkContestants({ lab, input, newFolder }: Trial, session: SparkSession) {
  const out = await newFolder();
  const job = { pipeline: lab.pipeline, data: input, out, parameters: lab.parameters };
  let exitValue = '';
  const runIn = (spark: SparkSession) =>
    timedIn(spark.pid, async () => {
      exitValue = (await spark.ask(job)) ?? '';
    });
  const warm: Contestant = {
    run: () => runIn(session),
    async outcome() {
      const outputs = [];
      for (const { name, select } of lab.outputs) {
        const format = existsSync(join(out, name, '_delta_log')) ? 'delta' : 'parquet';
        outputs.push(await session.ask({ query: `SELECT ${select} FROM ${format}.\`${join(out, name)}\`` }));
      }
      return { exitValue, outputs };
    },
  };
  /** From the start of Python to the job's end. The session's shutdown is not counted. */
  const cold = async (): Promise<{ whole: Sample; startUp: Sample }> => {
    const fresh = new SparkSession(out, await session.jars);
    try {
      const startUp = await timedIn(fresh.pid, () => fresh.jars);
      const work = await runIn(fresh);
      return { startUp, whole: { ...work, seconds: startUp.seconds + work.seconds } };
    } finally {
      await fresh.stop();
    }
  };
  return { warm, cold };
}
