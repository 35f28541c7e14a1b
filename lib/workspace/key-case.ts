import { isJsonObject, type Json } from '../core/json.ts';

type Shape = keyof typeof SHAPES;

/** The keys of each kind of object, as Studio spells them. `key:shape` also gives the kind of its value. */
const SHAPES = {
  file: 'name properties:properties',
  properties: `type typeProperties:settings activities:activity parameters:declarations variables:declarations concurrency
    linkedServiceName:reference schema structure runtimeState pipeline:target pipelines:target content cells`,
  declaration: 'type defaultValue',
  activity: `name type typeProperties:settings dependsOn:dependency policy:policy inputs:reference outputs:reference
    linkedServiceName:reference state onInactiveMarkAs`,
  dependency: 'activity dependencyConditions',
  policy: 'timeout retry retryIntervalInSeconds secureInput secureOutput',
  reference: 'referenceName type parameters',
  target: 'pipelineReference:reference parameters',
  settings: `activities:activity ifTrueActivities:activity ifFalseActivities:activity defaultActivities:activity cases:case
    expression items isSequential batchCount timeout on waitTimeInSeconds variableName value
    setSystemVariable message errorCode condition waitOnCompletion parameters pipeline:reference
    dataset:reference notebook:reference`,
  case: 'value activities:activity',
  /** Its keys are the user's own names. */
  declarations: '',
} as const;

const KEYS = new Map(
  Object.entries(SHAPES).flatMap(([shape, keys]) =>
    keys.split(/\s+/).map((entry) => {
      const [key = '', inner] = entry.split(':');
      return [`${shape} ${key.toLowerCase()}`, { key, inner: inner as Shape | undefined }];
    }),
  ),
);

/** Respells the keys that give an artifact its structure, so that `DependsOn` is not passed over. User data is left alone. */
export function withUsualKeys(value: Json, shape: Shape = 'file'): Json {
  if (Array.isArray(value)) return value.map((item) => withUsualKeys(item, shape));
  if (!isJsonObject(value)) return value;
  const members = Object.entries(value).map(([written, member]) => {
    if (shape === 'declarations') return [written, withUsualKeys(member, 'declaration')];
    const { key = written, inner } = KEYS.get(`${shape} ${written.toLowerCase()}`) ?? {};
    return [key, inner ? withUsualKeys(member, inner) : member];
  });
  return Object.fromEntries(members);
}
