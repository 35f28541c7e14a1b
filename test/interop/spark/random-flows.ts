import { Random } from '../../../workspace/demo/random.ts';

/** Every stream has these columns, so that any transformation can follow any other. */
export const PROJECTION =
  'k as integer, n as integer, x as double, m as decimal(10,2), s as string, d as date';

const WORDS = [
  '',
  'a',
  'Ab c',
  ' pad ',
  "it's",
  'back\\slash',
  'Zoë',
  '12',
  '-7.9',
  '2024-02-29',
  '中文',
  '100%',
];

export function randomRows(seed: number, count: number) {
  const random = new Random(seed);
  const orNull = <T>(value: T) => (random.between(0, 7) === 0 ? null : value);
  return random.list(count, count, () => ({
    k: orNull(random.between(0, 9)),
    n: orNull(random.between(-50, 50)),
    // Quarters add up exactly, in whatever order.
    x: orNull(random.between(-400, 400) / 4),
    m: orNull(random.between(-99_999, 99_999) / 100),
    s: orNull(random.pick(WORDS)),
    d: orNull(new Date(Date.UTC(2023, 11, random.between(1, 120))).toISOString().slice(0, 10)),
  }));
}

/** By the letter of a type's column, with b for boolean. In a form, `<n>` is another expression of that type. */
const GRAMMAR: Record<string, { leaves: string[]; forms: string[] }> = {
  n: {
    leaves: ['n', 'k', '3', '0'],
    forms: [
      ...[
        '(<n> + <n>)',
        '(<n> - <n>)',
        '(<n> % <n>)',
        'abs(<n>)',
        'toInteger(<s>)',
        'toInteger(<x>)',
        'length(<s>)',
      ],
      ...[
        'iif(<b>, <n>, <n>)',
        'iifNull(<n>, <n>)',
        'dayOfWeek(<d>)',
        'month(<d>)',
        'greatest(<n>, <n>)',
        "instr(<s>, 'a')",
      ],
    ],
  },
  x: {
    leaves: ['x', '0.5'],
    forms: [
      '(<x> + <x>)',
      '(<x> * <n>)',
      'toDouble(round(<x>))',
      'toDouble(floor(<x>))',
      'toDouble(<n>)',
      'coalesce(<x>, <x>)',
    ],
  },
  m: {
    leaves: ['m'],
    forms: [
      'toDecimal(<m> + <m>, 10, 2)',
      'toDecimal(<m> / <n>, 10, 2)',
      'toDecimal(<m> * <m>, 10, 2)',
      'toDecimal(<s>, 10, 2)',
    ],
  },
  s: {
    leaves: ['s', "'a'"],
    forms: [
      ...[
        'upper(<s>)',
        'trim(<s>)',
        'concat(<s>, <s>)',
        'left(<s>, 2)',
        'substring(<s>, 2, 3)',
        'reverse(<s>)',
        "lpad(<s>, 6, '-')",
      ],
      ...[
        'toString(<n>)',
        'toString(<x>)',
        'toString(<m>)',
        "toString(<d>, 'dd/MM/yyyy')",
        "replace(<s>, 'a', '\\\\')",
      ],
      ...["regexReplace(<s>, `[a-c]+`, '_')", 'case(<b>, <s>, <s>)', "split(<s>, ' ')[2]", 'md5(<s>)'],
    ],
  },
  d: {
    leaves: ['d', "toDate('2024-01-31')"],
    forms: ['addDays(<d>, <n>)', 'addMonths(<d>, 1)', 'lastDayOfMonth(<d>)', 'toDate(<s>)'],
  },
  b: {
    leaves: ['isNull(s)', 'n > 0', 'k < 7'],
    forms: [
      '(<n> >= <n>)',
      '(<x> < <x>)',
      '(<s> != <s>)',
      '(<d> > <d>)',
      '(<b> || <b>)',
      '(<b> && <b>)',
      '!(<b>)',
      "like(<s>, '%a%')",
      '!isNull(<m>)',
    ],
  },
};

const TOTAL_ORDER = 'asc(n, true), desc(s, false), asc(x, false), asc(m, true), asc(d, true), asc(k, true)';
const OTHER = 'mapColumn(key = k, extra = n, word = s)';
const MERGED = 'mapColumn(k, n = extra, x, m, s, d)';

/** `$in` is the incoming stream, `$out` the result, and `$1` and `$2` streams in between. */
const STEPS = [
  '$in derive(n = <n>, s = <s>, x = <x>) ~> $out',
  '$in derive(m = <m>, d = <d>, s = <s>) ~> $out',
  '$in filter(<b> || k > 2) ~> $out',
  "$in derive(n = <n>, partitionBy('hash', 3, k)) ~> $out",
  '$in aggregate(groupBy(k, s), n = toInteger(sum(<n>)), x = sumIf(<b>, <x>), m = max(<m>), d = min(<d>)) ~> $out',
  '$in aggregate(groupBy(k), n = toInteger(countDistinct(<s>)), x = max(<x>), m = toDecimal(avg(m), 10, 2), s = min(<s>), d = max(d)) ~> $out',
  `$in window(over(k), ${TOTAL_ORDER}, n = toInteger(denseRank()), x = sum(<x>)) ~> $out`,
  `$in window(over(k), ${TOTAL_ORDER}, s = lag(s, 1), n = toInteger(countIf(<b>))) ~> $out`,
  `$in sort(${TOTAL_ORDER}) ~> $1\n$1 keyGenerate(output(key as long), startAt: 1L, stepValue: 1L) ~> $2\n$2 select(mapColumn(k, n = toInteger(key), x, m, s, d)) ~> $out`,
  '$in derive(xs = [<n>, <n>]) ~> $1\n$1 foldDown(unroll(xs), mapColumn(k, n = xs, x, m, s, d)) ~> $out',
  '$in split(<b>, disjoint: false) ~> $1@(yes, no)\n$1@no derive(s = <s>) ~> $2\n$1@yes, $2 union(byName: true) ~> $out',
  `other select(${OTHER}) ~> $1\n$in, $1 exists(k == key && n < extra, negate: <flag>) ~> $out`,
  `other select(${OTHER}) ~> $1\n$in, $1 join(k == key, joinType: <join>, broadcast: <side>) ~> $2\n$2 select(${MERGED}) ~> $out`,
  `other select(${OTHER}) ~> $1\n$in, $1 lookup(k == key, multiple: false, pickup: 'first', asc(extra, true)) ~> $2\n$2 select(${MERGED}) ~> $out`,
];

const CHOICES: Record<string, string[]> = {
  flag: ['true', 'false'],
  join: ["'inner'", "'left'", "'right'", "'outer'"],
  side: ["'left'", "'right'", "'auto'", "'off'"],
};

/** Statements that lead from the sources `main` and `other` to a stream of this name. */
export function randomFlow(seed: number, name: string) {
  const random = new Random(seed * 7919);
  const fill = (form: string, depth: number): string =>
    form.replace(/<(\w+)>/g, (_, kind: string) => {
      const rule = GRAMMAR[kind];
      if (!rule) return random.pick(CHOICES[kind]!);
      return depth === 0 || random.between(0, 4) === 0
        ? random.pick(rule.leaves)
        : fill(random.pick(rule.forms), depth - 1);
    });
  // The first step goes round, so that a few flows use every kind.
  const steps = [STEPS[seed % STEPS.length]!, ...random.list(1, 3, () => random.pick(STEPS))];
  const named = (index: number) =>
    index < 0 ? 'main' : index === steps.length - 1 ? name : `${name}s${index}`;
  return steps
    .map((step, index) =>
      fill(step, 3)
        .replaceAll('$in', named(index - 1))
        .replaceAll('$out', named(index))
        .replace(/\$(\d)/g, `${name}s${index}x$1`),
    )
    .join('\n');
}
