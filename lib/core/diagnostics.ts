import { filledIn, formatPosition, MyelinError, type Position, UnsupportedError } from './errors.ts';

export interface Diagnostic extends Position {
  readonly severity: 'error' | 'unsupported' | 'warning';
  readonly code: string;
  readonly message: string;
  /** Set when the severity is `unsupported`. */
  readonly feature?: string;
}

export type Readiness = 'ready' | 'unsupported' | 'invalid';

/** Collects problems, so that one pass reports all of them. */
export class Diagnostics {
  readonly items: Diagnostic[] = [];

  /** Records a Myelin error. Anything else is a fault in Myelin, and is thrown on. */
  report(error: unknown, at: Position = {}): void {
    if (!(error instanceof MyelinError)) throw error;
    const problem = { code: error.code, message: error.message, ...filledIn(error.at, at) };
    this.add(
      error instanceof UnsupportedError
        ? { severity: 'unsupported', ...problem, feature: error.feature }
        : { severity: 'error', ...problem },
    );
  }

  warn(code: string, message: string, at: Position = {}): void {
    this.add({ severity: 'warning', code, message, ...at });
  }

  add(...diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics) {
      const text = formatDiagnostic(diagnostic);
      if (!this.#seen.has(text)) this.items.push(diagnostic);
      this.#seen.add(text);
    }
  }

  /** Runs one check, recording its failure instead of throwing it. */
  attempt<T>(check: () => T, at?: Position): T | undefined {
    try {
      return check();
    } catch (error) {
      this.report(error, at);
      return undefined;
    }
  }

  readonly #seen = new Set<string>();
}

export function readiness(diagnostics: readonly Diagnostic[]): Readiness {
  if (diagnostics.some(({ severity }) => severity === 'error')) return 'invalid';
  return diagnostics.some(({ severity }) => severity === 'unsupported') ? 'unsupported' : 'ready';
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  return [formatPosition(diagnostic), diagnostic.severity, diagnostic.message].filter(Boolean).join(': ');
}
