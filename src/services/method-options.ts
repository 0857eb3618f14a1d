import {
  checkFunction,
  checkOptions,
  isObject,
  mustBe,
  toList,
  type Check,
} from '../check-options.js';
import { START_CHECKS } from '../context/index.js';
import { callScope, dataArguments } from '../invocables/call-scope.js';
import type { DefinedMain, Definition } from './definition-of.js';
import { definitionChecks, mergeOptions } from './definition.js';
import { prepareHook, type Prepare } from './prepare.js';

/** The options of a service or a method once they are checked, with their types erased. */
export type Options = Definition & { readonly prepare?: Prepare<unknown[]> };

/** A service's options once they are checked. */
export type CheckedServiceOptions = Options & {
  readonly methods?: Record<string, Options | undefined> | undefined;
};

/** What a service's options come to for one of its methods. */
export interface MethodSettings extends Omit<DefinedMain, 'fn'> {
  readonly definition: Definition;
}

/** The checks of a service's options. `adapt` may change them, and those of each method. */
export function serviceChecks(
  adapt = (checks: Record<string, Check>): Record<string, Check> => checks,
): Record<string, Check> {
  const methods: Check = (all, name) => {
    mustBe(isObject(all), name, 'an object', all);
    const { input, output } = START_CHECKS;
    for (const [method, options] of Object.entries(all as object)) {
      const owner = `methods.${method}`;
      const prepare: Check = (value) => checkFunction(value, `${owner}.prepare`);
      const checks = adapt({ ...definitionChecks(), input, output, prepare });
      if (options != null) checkOptions(options, checks, owner);
    }
  };
  return adapt({ ...definitionChecks(), methods, prepare: checkFunction });
}

/** Gives the settings of the method at each path. Its calls are named `prefix.path`. */
export function methodSettings(
  { methods, ...shared }: CheckedServiceOptions,
  prefix: string | undefined,
): (path: string) => MethodSettings {
  const perMethod = new Map(Object.entries(methods ?? {}));
  return (path) => {
    const name = prefix && path ? `${prefix}.${path}` : path || prefix;
    const base = mergeOptions({}, { ...shared, name });
    const { prepare, ...definition }: Options = mergeOptions(base, perMethod.get(path) ?? {});
    return {
      definition,
      bind: padFor(toList(definition.input).length),
      beforeAttempt: prepare && prepareHook(prepare, path),
    };
  };
}

/** An argument that was left out is checked as `undefined`, so that its schema decides. */
function padFor(schemas: number): (args: unknown[]) => unknown[] {
  if (!schemas) return (args) => args;
  return (args) => {
    const missing = schemas - (args.includes(callScope) ? dataArguments(args) : args).length;
    return missing > 0 ? [...args, ...Array<unknown>(missing)] : args;
  };
}
