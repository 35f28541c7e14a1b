import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { activity } from './pipelines.ts';

interface Call {
  name: string;
  body: string;
  /** Resolves when the caller hangs up. */
  closed: Promise<unknown>;
}

/** A loopback server that pipelines call, so that a test sees real work start and decides when and how it ends. */
export async function endpoint(
  answer: (call: Call) => Promise<object | number | undefined> | object | number | undefined = () => ({}),
) {
  const calls: string[] = [];
  const watchers = new Set<() => void>();
  const server = createServer(async (request, response) => {
    const call = {
      name: decodeURIComponent(request.url!.slice(1)),
      body: await text(request),
      closed: once(response, 'close'),
    };
    calls.push(call.name);
    for (const watcher of watchers) watcher();
    const reply = (await answer(call)) ?? {};
    response
      .writeHead(typeof reply === 'number' ? reply : 200, { 'content-type': 'application/json' })
      .end(JSON.stringify(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    url,
    calls,
    /** A Web activity that posts to `path`, by default its own name. The path and the body may hold `@{...}`. */
    call: (
      name: string,
      {
        path = name,
        body = '{}',
        ...options
      }: { path?: string; body?: unknown } & Parameters<typeof activity>[3] = {},
    ) => activity(name, 'WebActivity', { method: 'POST', url: `${url}/${path}`, body }, options),
    /** Resolves once a path has been called that many times. */
    called: (name: string, times = 1) =>
      new Promise<void>((resolve) => {
        const watcher = () => calls.filter((other) => other === name).length >= times && resolve();
        watchers.add(watcher);
        watcher();
      }),
  };
}
