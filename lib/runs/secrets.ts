/** The secrets that a process has fetched, from Key Vault or its settings. Run records mask them. */
export const knownSecrets = (): Set<string> => new Set();
