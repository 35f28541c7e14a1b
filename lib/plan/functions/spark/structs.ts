import { InvalidError, UnsupportedError } from '../../../core/errors.ts';
import { foldName, sameName } from '../../../core/names.ts';
import { call, caseWhen, type Expr, literal } from '../../expressions.ts';
import { isNull, structField } from '../../operators.ts';
import type { PlanFunction } from '../../plan-function.ts';
import { field, STRING, structType } from '../../types.ts';
import { type Arguments, type Definitions, typeMismatch } from '../definition.ts';
import { ANY, constant, constantOf, only } from '../parameters.ts';

interface Member {
  readonly name: string;
  readonly value: Expr;
}

const STRUCT: PlanFunction = {
  name: 'named_struct',
  duckdb: (values, sql) => `CAST(row(${values.join(', ')}) AS ${sql.type(sql.call.type)})`,
  spark: (values, sql) => {
    const fields = sql.call.type.kind === 'struct' ? sql.call.type.fields : [];
    return `named_struct(${fields.map(({ name }, index) => `${sql.text(name)}, ${values[index]}`).join(', ')})`;
  },
};

function struct(members: readonly Member[]): Expr {
  if (members.length === 0) throw new UnsupportedError('a struct without fields');
  if (new Set(members.map(({ name }) => foldName(name))).size < members.length) {
    throw new UnsupportedError('a struct with two fields of one name', { advice: 'Give one an alias.' });
  }
  const type = structType(members.map(({ name, value }) => field(name, value.type, value.nullable)));
  return call(
    STRUCT,
    members.map(({ value }) => value),
    type,
    { nullable: false },
  );
}

function namedMembers(args: Arguments): Member[] {
  return args.flatMap((arg, index) => {
    if (index % 2 === 1) return [];
    const [name, value] = [constantOf(arg), args[index + 1]];
    if (typeof name !== 'string' || !value)
      throw typeMismatch('named_struct takes constant names and values in turn.');
    return [{ name, value }];
  });
}

/** A copy of a struct with other members. A null struct stays null. */
function edited(source: Expr, edit: (members: Member[]) => Member[]): Expr {
  const fields = source.type.kind === 'struct' ? source.type.fields : [];
  const members = fields.map(({ name, nullable }, index) => ({
    name,
    value: { ...structField(source, index), nullable },
  }));
  const copy = struct(edit(members));
  return source.nullable ? caseWhen([{ when: isNull(source), value: literal(null, copy.type) }], copy) : copy;
}

/** Applies an edit to the struct that holds the last name of a dotted path. */
function editedAt(
  source: Expr,
  path: readonly string[],
  edit: (members: Member[], name: string) => Member[],
): Expr {
  const [name = '', ...deeper] = path;
  return edited(source, (members) => {
    if (deeper.length === 0) return edit(members, name);
    const parent = members.find(
      (member) => sameName(member.name, name) && member.value.type.kind === 'struct',
    );
    if (!parent) throw new InvalidError('UnknownField', `The struct has no struct field '${name}'.`);
    return members.with(members.indexOf(parent), {
      name: parent.name,
      value: editedAt(parent.value, deeper, edit),
    });
  });
}

function pathOf(name: Expr): string[] {
  return [...String(constantOf(name)).matchAll(/`([^`]*)`|[^.]+/g)].map(([plain, quoted]) => quoted ?? plain);
}

export const STRUCTS: Definitions = {
  struct: {
    takes: [],
    rest: ANY,
    build: (args) =>
      struct(
        args.map((value, index) => ({
          name: value.kind === 'column' ? value.name : `col${index + 1}`,
          value,
        })),
      ),
  },
  named_struct: { takes: [], rest: ANY, build: (args) => struct(namedMembers(args)) },
  // Column.withField and Column.dropFields, which Spark's SQL cannot write.
  update_fields: {
    takes: [only('struct'), constant(STRING), ANY],
    build: ([source, path, value]) =>
      editedAt(source, pathOf(path), (members, name) => {
        const index = members.findIndex((member) => sameName(member.name, name));
        return index < 0 ? [...members, { name, value }] : members.with(index, { name, value });
      }),
  },
  drop_fields: {
    takes: [only('struct')],
    rest: constant(STRING),
    build: ([source, ...paths]) =>
      paths.reduce(
        (rest, path) =>
          editedAt(rest, pathOf(path), (members, name) =>
            members.filter((member) => !sameName(member.name, name)),
          ),
        source,
      ),
  },
};
