export { InvalidError, MyelinError, UnsupportedError } from './core/errors.ts';
