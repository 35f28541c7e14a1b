import { needDataset, needLinkedService } from '../../connectors/checks.ts';
import type { DatasetOutline } from '../../connectors/dataset.ts';
import { restDelivery } from '../../connectors/rest/sink.ts';
import { httpRequest, restRequest } from '../../connectors/rest/source.ts';
import type { Settings } from '../../connectors/settings.ts';
import { InvalidError } from '../../core/errors.ts';
import { type JsonObject, type JsonPath, valueAt } from '../../core/json.ts';
import type { ActivityCheckContext } from '../activity-type.ts';
import { checkAt, fixedSettingsOf } from '../settings.ts';
import { writeMode } from './document-sink.ts';
import { copyBehavior } from './file-names.ts';
import { sinkFormat } from './file-sink.ts';
import { logSettingsOf } from './log.ts';
import { refuseUnknownOptions } from './options.ts';
import { modifiedWindow } from './select-files.ts';
import { RANGE_PLACEHOLDER } from './source.ts';
import { tableWrite } from './sql-sink.ts';
import { parseTranslator } from './translator.ts';

/** Parses the settings with the code that runs them, leaving out those that are expressions. */
export async function checkCopy(activity: JsonObject, context: ActivityCheckContext): Promise<void> {
  const settings = fixedSettingsOf(activity);
  const [input, output] = [
    checkDatasetAt(activity, context, ['inputs', 0]),
    checkDatasetAt(activity, context, ['outputs', 0]),
  ];
  if (!input || !output) return;
  await checkSource(input, settings.child('source'), context);
  checkAt(context, ['typeProperties'], () => {
    refuseUnknownOptions(settings);
    refuseHalfBinary(input, output);
    const log = logSettingsOf(settings);
    if (log) needLinkedService(context, log.place.get('linkedServiceName'));
  });
  checkAt(context, ['typeProperties', 'translator'], () => parseTranslator(settings.get('translator')));
  const sink = settings.child('sink');
  checkAt(context, ['typeProperties', 'sink'], () => checkSink(output, sink));
  if (output.kind === 'sql') await checkScript(sink.text('preCopyScript'), context, 'sink', 'preCopyScript');
}

export function checkDatasetAt(
  activity: JsonObject,
  context: ActivityCheckContext,
  path: JsonPath,
): DatasetOutline | undefined {
  return checkAt(context, path, () => needDataset(context, valueAt(activity, ...path)));
}

export function refuseHalfBinary(
  ...ends: readonly { readonly kind: string; readonly format?: { kind: string } }[]
): void {
  if (new Set(ends.map(({ format }) => format?.kind === 'binary')).size > 1) {
    throw new InvalidError('BinaryMismatch', 'A Binary dataset can be copied only to or from another.');
  }
}

export async function checkSource(
  { kind }: DatasetOutline,
  source: Settings,
  context: ActivityCheckContext,
): Promise<void> {
  checkAt(context, ['typeProperties', 'source'], () => {
    refuseUnknownOptions(source);
    if (kind === 'files') modifiedWindow(source.child('storeSettings'));
    if (kind === 'http') httpRequest(source.child('storeSettings'));
    if (kind === 'rest') restRequest(source);
  });
  const query = kind === 'sql' ? source.text('sqlReaderQuery') : undefined;
  await checkScript(query?.replace(RANGE_PLACEHOLDER, '1 = 1'), context, 'source', 'sqlReaderQuery');
}

function checkSink({ kind, format }: DatasetOutline, sink: Settings): void {
  if (kind === 'http')
    throw new InvalidError('WrongDataset', 'An HTTP dataset cannot be a sink. A REST dataset can.');
  if (kind === 'sql') tableWrite(sink);
  if (kind === 'documents') writeMode(sink);
  if (kind === 'rest') restDelivery(sink);
  if (format) copyBehavior(sink);
  if (format && format.kind !== 'binary') sinkFormat(format, sink);
}

async function checkScript(
  script: string | undefined,
  context: ActivityCheckContext,
  ...path: [string, string]
): Promise<void> {
  if (!script) return;
  const { checkSql } = await import('../../sql/tsql/check.ts');
  await checkSql(script, context.diagnostics, { part: path[1] });
}
