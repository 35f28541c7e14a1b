import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../lib/core/package-root.ts';

const read = (path: string) => readFileSync(packagePath(path), 'utf8');

test('docs/limits.md gives the value of each constant that it names', () => {
  const rows = read('docs/limits.md').match(/^\|.*\.\.\/lib\/.*$/gm)!;
  for (const row of rows) {
    const [, stated, unit, name, file] = /\| ([\d,]+)( MB)? +\| \[`(\w+)`\]\(\.\.\/(.+)\)/.exec(row)!;
    const [, arithmetic] = new RegExp(`\\b${name} = ([\\d_* -]+);?$`, 'm').exec(read(file!)) ?? [];
    expect(new Function(`return ${arithmetic}`)(), row).toBe(
      Number(stated!.replaceAll(',', '')) * (unit ? 2 ** 20 : 1),
    );
  }
});
