// Tests start the CLI and the Python kernel from dist/, so it must match the source.
export { buildAll as setup } from '../../build.ts';
