export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}
export type JsonPath = readonly (string | number)[];

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The value at a path, or undefined where the path leaves the document. */
export function valueAt(root: Json | undefined, ...path: JsonPath): Json | undefined {
  let value = root;
  for (const step of path) {
    if (Array.isArray(value) && typeof step === 'number') value = value[step];
    else if (isJsonObject(value) && Object.hasOwn(value, step)) value = value[step];
    else return undefined;
  }
  return value;
}

export function textAt(root: Json | undefined, ...path: JsonPath): string | undefined {
  const value = valueAt(root, ...path);
  return typeof value === 'string' ? value : undefined;
}

export function objectAt(root: Json | undefined, ...path: JsonPath): JsonObject {
  const value = valueAt(root, ...path);
  return isJsonObject(value) ? value : {};
}

export function arrayAt(root: Json | undefined, ...path: JsonPath): Json[] {
  const value = valueAt(root, ...path);
  return Array.isArray(value) ? value : [];
}
