import { resultToJson } from '../../../lib/plan/values.ts';
import type { JobOptions } from '../../../lib/runtime/job.ts';
import type { Runtime } from '../../../lib/runtime/runtime.ts';
import { relationOf } from '../../../lib/sql/core/bind/scope.ts';
import type { Frame } from '../../../lib/sql/spark/frames.ts';
import { splitStatements } from '../../../lib/sql/spark/parse.ts';
import { type SessionHooks, SparkSession } from '../../../lib/sql/spark/session.ts';
import { type Contents, testJob } from '../../support/sandbox.ts';

export async function testSpark(source?: Contents | Runtime, hooks?: SessionHooks, options?: JobOptions) {
  const job = await testJob(source, options);
  const spark = new SparkSession(job, hooks);
  const rows = async (frame: Frame | Promise<Frame>) =>
    resultToJson(await job.session.result(relationOf(await frame)));
  /** Runs a script, and gives the last statement's result. */
  const plan = async (script: string) => {
    let last: Frame | undefined;
    for (const { text, at } of splitStatements(script)) last = await spark.sql(text, { at });
    return last!;
  };
  const run = (script: string) => rows(plan(script));
  return { job, spark, rows, plan, run };
}
