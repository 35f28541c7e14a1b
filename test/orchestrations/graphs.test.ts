import fc from 'fast-check';
import { expect, it } from 'vitest';
import { endpoint } from '../support/endpoint.ts';
import { activity, pipeline, runPipeline, testHost } from '../support/pipelines.ts';

const CONDITIONS = [
  ['Succeeded'],
  ['Succeeded'],
  ['Succeeded'],
  ['Completed'],
  ['Failed'],
  ['Skipped'],
  ['Completed', 'Skipped'],
];

const node = fc.record({
  kind: fc.constantFrom('call', 'call', 'call', 'call', 'wait'),
  fails: fc.constantFrom(false, false, false, true),
  delay: fc.nat(12),
  edges: fc.array(fc.record({ back: fc.nat(20), conditions: fc.constantFrom(...CONDITIONS) }), {
    maxLength: 3,
  }),
});

const graph = fc.array(node, { minLength: 1, maxLength: 12, size: 'max' }).map((nodes) =>
  nodes.map(({ edges, ...rest }, index) => ({
    ...rest,
    name: `n${index}`,
    after: Object.fromEntries(
      index === 0 ? [] : edges.map(({ back, conditions }) => [`n${back % index}`, conditions]),
    ),
  })),
);
type Graph = ReturnType<typeof graph.generate>['value'];

/** Synapse's rules, worked through in the order in which the nodes were made. */
function expected(nodes: Graph) {
  const statuses: Record<string, string> = {};
  for (const { name, kind, fails, after } of nodes) {
    const runs = Object.entries(after).every(
      ([other, conditions]) =>
        conditions.includes(statuses[other]!) ||
        (conditions.includes('Completed') && statuses[other] !== 'Skipped'),
    );
    statuses[name] = !runs ? 'Skipped' : fails && kind === 'call' ? 'Failed' : 'Succeeded';
  }
  const isBad = ({ name, after }: Graph[number]): boolean =>
    statuses[name] === 'Failed' ||
    (statuses[name] === 'Skipped' && nodes.some((other) => other.name in after && isBad(other)));
  const leaves = nodes.filter(({ name }) => !nodes.some(({ after }) => name in after));
  return { statuses, status: leaves.some(isBad) ? 'Failed' : 'Succeeded' };
}

it('runs each due activity of a random graph once, in order, with its own result', async () => {
  const graphs = fc.sample(graph, { seed: 574, numRuns: 40 });
  const events: string[] = [];
  const bodies = new Map<string, string>();
  const server = await endpoint(async ({ name, body }) => {
    const [index, nodeName] = name.split('/');
    const { fails, delay } = graphs[Number(index)]!.find((other) => other.name === nodeName)!;
    events.push(`start ${name}`);
    bodies.set(name, body);
    await new Promise((resolve) => setTimeout(resolve, delay));
    events.push(`end ${name}`);
    return fails ? 400 : { from: name };
  });
  const sources = (nodes: Graph, after: Record<string, string[]>) =>
    Object.keys(after).filter(
      (other) =>
        after[other]!.join() === 'Succeeded' &&
        nodes.some(({ name, kind }) => name === other && kind === 'call'),
    );
  const files = graphs.map((nodes, index) => {
    const activities = nodes.map(({ name, kind, delay, after }) => {
      const body = `got${sources(nodes, after)
        .map((other) => ` @{activity('${other}').output.from}`)
        .join('')}`;
      return kind === 'wait'
        ? activity(name, 'Wait', { waitTimeInSeconds: delay }, { after })
        : server.call(name, { path: `${index}/${name}`, body, after });
    });
    return pipeline(`g${index}`, activities.toReversed());
  });
  const host = await testHost({ workspace: Object.assign({}, ...files) });

  for (const [index, nodes] of graphs.entries()) {
    const run = await runPipeline(host, `g${index}`);
    const { statuses, status } = expected(nodes);
    expect({ statuses: run.statuses, status: run.status }).toEqual({ statuses, status });
    expect(run.activityRuns).toHaveLength(nodes.length);
    for (const { name, kind, after } of nodes.filter((other) => statuses[other.name] !== 'Skipped')) {
      const path = `${index}/${name}`;
      for (const other of Object.keys(after)) {
        expect(run.activity(other).activityRunEnd! <= run.activity(name).activityRunStart).toBe(true);
        if (kind === 'call')
          expect(events.indexOf(`end ${index}/${other}`)).toBeLessThan(events.indexOf(`start ${path}`));
      }
      if (kind === 'call')
        expect(bodies.get(path)).toBe(
          ['got', ...sources(nodes, after).map((other) => `${index}/${other}`)].join(' '),
        );
    }
    const due = nodes.filter(({ name, kind }) => kind === 'call' && statuses[name] !== 'Skipped');
    expect(server.calls.filter((path) => path.startsWith(`${index}/`)).sort()).toEqual(
      due.map(({ name }) => `${index}/${name}`).sort(),
    );
  }
});

it('starts an activity as soon as its own dependencies allow, with no timer to help', async () => {
  // `slow` ends only after a chain beside it has run, and `middle` only after `first` has woken the orchestrator.
  const server = await endpoint(async ({ name }) => {
    if (name === 'slow') await server.called('last');
    if (name === 'middle') await server.called('second');
    return {};
  });
  const activities = [
    server.call('slow'),
    server.call('first'),
    server.call('middle'),
    server.call('second', { after: { first: 'Succeeded' } }),
    server.call('last', { after: { middle: 'Succeeded', second: 'Succeeded' } }),
  ];
  const run = await runPipeline({ workspace: pipeline('p', activities) }, 'p');
  expect(run.status).toBe('Succeeded');
  // The clock would have jumped a minute to reach the timer that covers a lost announcement.
  expect(run.durationInMs).toBeLessThan(60_000);
});
