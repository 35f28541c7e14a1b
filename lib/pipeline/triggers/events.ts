import * as z from 'zod';
import { type JsonObject, textAt, valueAt } from '../../core/json.ts';
import { named } from './shapes.ts';

export const BLOB_CREATED = 'Microsoft.Storage.BlobCreated';
export const BLOB_DELETED = 'Microsoft.Storage.BlobDeleted';
export const SUBJECT_PREFIX = '/blobServices/default/containers';

/** These open a file, still empty. FlushWithClose or SftpCommit follows when it is whole. */
const OPENING_APIS = ['CreateFile', 'SftpCreate'];

/** An event in Event Grid's schema. */
export const eventShape = z.looseObject({
  id: z.string(),
  topic: z.string().optional(),
  subject: z.string(),
  eventType: z.string(),
  eventTime: z.string().optional(),
  data: z.json().optional(),
});
export type GridEvent = z.infer<typeof eventShape>;

export const blobFilterShape = z
  .object({
    blobPathBeginsWith: z.string().nullish(),
    blobPathEndsWith: z.string().nullish(),
    ignoreEmptyBlobs: z.boolean().default(true),
    scope: z.string().nullish(),
    events: z.array(named([BLOB_CREATED, BLOB_DELETED])).min(1),
  })
  .refine((filter) => filter.blobPathBeginsWith || filter.blobPathEndsWith, {
    message: 'it needs blobPathBeginsWith or blobPathEndsWith',
  });
export type BlobFilter = z.infer<typeof blobFilterShape>;

export const customFilterShape = z.object({
  subjectBeginsWith: z.string().nullish(),
  subjectEndsWith: z.string().nullish(),
  events: z.array(z.string()).min(1),
  advancedFilters: z.array(z.json()).nullish(),
});
export type CustomFilter = z.infer<typeof customFilterShape>;

/** What a trigger makes of an event that it accepts. */
export interface Match {
  /** The same for every delivery of one happening. */
  readonly key: string;
  /** What `triggerBody()` gives. */
  readonly body: JsonObject;
}

/** Event Grid compares subjects without regard to case. */
function hasEnds(text: string, begin?: string | null, end?: string | null): boolean {
  const lower = text.toLowerCase();
  return lower.startsWith(begin?.toLowerCase() ?? '') && lower.endsWith(end?.toLowerCase() ?? '');
}

export function matchBlobEvent(
  filter: BlobFilter,
  { id, subject, eventType, data }: GridEvent,
): Match | undefined {
  const blobPath = subject.startsWith(SUBJECT_PREFIX) ? subject.slice(SUBJECT_PREFIX.length) : '';
  const [, container, folder = '', fileName] = /^\/([^/]+)\/blobs(\/.*)?\/([^/]+)$/s.exec(blobPath) ?? [];
  if (!fileName || !filter.events.some((wanted) => wanted === eventType)) return undefined;
  if (!hasEnds(blobPath, filter.blobPathBeginsWith, filter.blobPathEndsWith)) return undefined;
  const isCreation = eventType === BLOB_CREATED;
  if (isCreation && OPENING_APIS.includes(textAt(data, 'api') ?? '')) return undefined;
  if (isCreation && filter.ignoreEmptyBlobs && valueAt(data, 'contentLength') === 0) return undefined;
  const version = (isCreation && textAt(data, 'eTag')?.replaceAll('"', '')) || id;
  return { key: `${eventType} ${version} ${subject}`, body: { folderPath: container + folder, fileName } };
}

export function matchCustomEvent(filter: CustomFilter, event: GridEvent): Match | undefined {
  if (!filter.events.some((wanted) => wanted.toLowerCase() === event.eventType.toLowerCase()))
    return undefined;
  if (!hasEnds(event.subject, filter.subjectBeginsWith, filter.subjectEndsWith)) return undefined;
  return { key: `${event.topic} ${event.id}`, body: { event: event as JsonObject } };
}

/** The storage account in a resource id, such as a trigger's scope or an event's topic. */
export function accountIn(resourceId: string | null | undefined): string | undefined {
  return /\/storageAccounts\/([^/]+)/i.exec(resourceId ?? '')?.[1];
}

/** The folders on the way to all that a filter can match, from the container down. Empty for any container. */
export function watchedPath({ blobPathBeginsWith }: BlobFilter): string[] {
  const [, container, folders = ''] =
    /^\/([^/]+)\/(?:blobs\/(.*\/)?)?/is.exec(blobPathBeginsWith ?? '') ?? [];
  return container ? [container, ...folders.split('/').filter(Boolean)] : [];
}
