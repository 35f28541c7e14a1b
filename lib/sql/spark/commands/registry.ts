import { locate, type Position } from '../../../core/errors.ts';
import { parseWhole } from '../parse.ts';
import type { Command, CommandParsers } from './command.ts';
import { CREATE_COMMANDS } from './create.ts';
import { parseUse } from './databases.ts';
import { parseRowStatement } from './rows.ts';

/** Every statement but queries and row changes, by its first keywords. */
export const COMMANDS: CommandParsers = {
  ...CREATE_COMMANDS,
  USE: parseUse,
};

export function parseCommand(text: string, origin?: Position): { command: Command; start: Position } {
  return parseWhole(
    text,
    (parser) => {
      const start = parser.at;
      try {
        const [, parse = parseRowStatement] =
          Object.entries(COMMANDS).find(([words]) => parser.accept(...words.split(' '))) ?? [];
        const command = parse(parser);
        while (parser.accept(';'));
        return { command, start };
      } catch (error) {
        throw locate(error, start);
      }
    },
    origin,
  );
}
