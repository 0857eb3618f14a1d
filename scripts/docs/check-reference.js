// What the reference must have beyond TypeDoc's own validation. A fault fails `npm run docs`.
import { makeRecursiveVisitor, ReflectionKind } from 'typedoc';

const CALLABLE = ReflectionKind.Function | ReflectionKind.Method | ReflectionKind.Constructor;

export function checkReference(project, logger) {
  for (const reflection of Object.values(project.reflections)) {
    const faults = deadTypesOf(reflection).map((name) => `shows ${name}, which has no link`);
    if (reflection.kindOf(CALLABLE)) faults.push(...missingWordsOf(reflection));
    for (const fault of faults) logger.warn(`${reflection.getFriendlyFullName()} ${fault}.`);
  }
}

function deadTypesOf({ type, default: fallback }) {
  const names = [];
  const reference = ({ name, reflection, externalUrl, refersToTypeParameter }) => {
    if (!reflection && !externalUrl && !refersToTypeParameter) names.push(name);
  };
  // TypeDoc prints a type as bare text where it gives up.
  const unknown = ({ name }) => names.push(name);
  for (const each of [type, fallback]) each?.visit(makeRecursiveVisitor({ reference, unknown }));
  return names;
}

function missingWordsOf(callable) {
  // Nobody calls a method that is named by a symbol, or a constructor that is only a type.
  if (callable.name.startsWith('[') || callable.name === '__type') return [];
  const faults = [];
  // The library calls `dispatch`, and the methods of most interfaces.
  const isCalledByUsers =
    callable.kindOf(ReflectionKind.Function) ||
    (callable.kindOf(ReflectionKind.Method) &&
      callable.parent.kindOf(ReflectionKind.Class) &&
      callable.name !== 'dispatch');
  const purpose = callable.comment ?? callable.signatures[0].comment;
  if (isCalledByUsers && !purpose?.getTag('@example')) faults.push('has no @example');

  for (const { parameters = [], type, comment } of callable.signatures) {
    for (const parameter of parameters) {
      if (!parameter.comment) faults.push(`has no @param for ${parameter.name}`);
    }
    const hasResult = isCalledByUsers && type.name !== 'void';
    if (hasResult && !comment?.getTag('@returns')) faults.push('has no @returns');
  }
  return faults;
}
