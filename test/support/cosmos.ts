import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { CosmosClient } from '@azure/cosmos';
import { createHttpServer } from '@vercel/cosmosdb-server';
import { onTestFinished } from 'vitest';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/**
 * @vercel/cosmosdb-server with one container, behind a proxy that adds two documented behaviours which it
 * lacks: a change feed that continues from an ETag, and 429 for single items of a bulk request.
 */
export async function cosmosServer(database: string, container: string, partitionKey: string) {
  const backend = await listen(createHttpServer());
  const key = Buffer.from('test key').toString('base64');
  const feed: { id: string; etag: string }[] = [];
  const seen = { documentsSent: 0, throttleNext: 0 };
  const forward = async (request, body, headers = request.headers) => {
    const { host, connection, 'content-length': length, ...kept } = headers;
    const reply = await fetch(backend + request.url, {
      method: request.method,
      headers: kept,
      body: body && JSON.stringify(body),
    });
    const text = await reply.text();
    const own = [...reply.headers].filter(([name]) => name.startsWith('x-ms-') || name === 'content-type');
    return {
      status: reply.status,
      headers: Object.fromEntries(own),
      body: text ? JSON.parse(text) : undefined,
    };
  };
  const changes = async (request) => {
    const reply = await forward(request, undefined, {
      authorization: 'any',
      'x-ms-max-item-count': '1000000',
    });
    const documents = new Map(reply.body.Documents.map((document) => [document._etag, document]));
    const logged = new Set(feed.map(({ etag }) => etag));
    for (const [etag, { id }] of documents) if (!logged.has(etag)) feed.push({ id, etag });
    const from = Number(request.headers['if-none-match'] ?? 0);
    const page = feed.slice(from, from + Number(request.headers['x-ms-max-item-count']));
    const Documents = page.flatMap(({ etag }) => documents.get(etag) ?? []);
    const headers = { 'content-type': 'application/json', etag: String(from + page.length) };
    return page.length > 0
      ? { status: 200, headers, body: { Documents, _count: Documents.length } }
      : { status: 304, headers };
  };
  const bulk = async (request, operations) => {
    const throttled = operations
      .splice(0, seen.throttleNext)
      .map(() => ({ statusCode: 429, requestCharge: 0 }));
    seen.throttleNext -= throttled.length;
    const reply = await forward(request, operations);
    return { ...reply, body: [...throttled, ...reply.body] };
  };
  const url = await listen(
    createServer(async (request, response) => {
      const body = ['POST', 'PUT'].includes(request.method!) ? await json(request) : undefined;
      const isFeed = request.headers['a-im'] && request.url!.endsWith('/docs');
      const reply = await (isFeed
        ? changes(request)
        : Array.isArray(body)
          ? bulk(request, body)
          : forward(request, body));
      seen.documentsSent += reply.body?.Documents?.filter((document) => document._etag).length ?? 0;
      response.writeHead(reply.status, reply.headers).end(reply.body && JSON.stringify(reply.body));
    }),
  );
  const client = new CosmosClient({
    endpoint: backend,
    key,
    connectionPolicy: { enableEndpointDiscovery: false },
  });
  onTestFinished(() => client.dispose());
  await client.databases.create({ id: database });
  await client
    .database(database)
    .containers.create({ id: container, partitionKey: { paths: [partitionKey] } });
  return { endpoint: { url, key }, seen };
}
