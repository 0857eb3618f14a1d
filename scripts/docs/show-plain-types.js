// Takes what only steers inference out of the reference, and puts in the types of plain-types.ts.
import { Comment, CommentTag, makeRecursiveVisitor, ReflectionKind } from 'typedoc';

const NOTE = 'Some types on this page are simplified. Your editor shows the exact ones.';

export function showPlainTypes(project, logger) {
  const plainModule = project.getChildByName('plain-types');
  const exported = project.children
    .filter((module) => module !== plainModule)
    .flatMap((module) => module.children);

  for (const real of replaceAll(plainModule.children, exported, logger)) addNote(real);
  replaceInherited(project);
  project.removeReflection(plainModule);
  for (const reflection of Object.values(project.reflections)) simplify(reflection);
}

/** Puts each plain declaration in place of the real one of its name, and returns those. */
function replaceAll(plainOnes, realOnes, logger) {
  const replaced = [];
  for (const plain of plainOnes) {
    const real = realOnes.find(({ name }) => name === plain.name);
    if (!real) {
      logger.error(`${plain.getFriendlyFullName()} is not in the package.`);
      continue;
    }
    if (plain.signatures) replaceSignatures(real, plain, logger);
    else if (plain.type) replaceType(real, plain);
    else {
      replaceAll(plain.children, real.children, logger);
      replaceDefaults(real, plain);
    }
    replaced.push(real);
  }
  return replaced;
}

/** The plain signatures take the descriptions of the real ones, by the names of the parameters. */
function replaceSignatures(real, plain, logger) {
  const [realOnes, plainOnes] = [[...real.signatures], plain.signatures];
  const namesIn = (signatures) =>
    [...new Set(signatures.flatMap(parametersOf).map(({ name }) => name))].sort().join();
  if (namesIn(realOnes) !== namesIn(plainOnes)) {
    logger.error(`${plain.getFriendlyFullName()} has other parameters than the real one.`);
  }

  for (const [index, signature] of plainOnes.entries()) {
    const model = realOnes[index] ?? realOnes[0];
    borrowComments(signature, [model, ...realOnes]);
    signature.comment ??= new Comment();
    if (!signature.comment.summary.length) signature.comment.summary = model.comment.summary;
    // A page leads with the first signature's example, and needs no other.
    const tags = index === 0 ? model.comment.blockTags : model.comment.getTags('@returns');
    signature.comment.blockTags.push(...tags);
    signature.parent = real;
  }
  for (const signature of realOnes) real.project.removeReflection(signature);
  real.signatures = plainOnes;
  plain.signatures = undefined;
}

function parametersOf({ parameters = [] }) {
  return parameters.filter(({ name }) => name !== 'this');
}

function replaceType(real, plain) {
  borrowComments(plain, [real]);
  for (const inner of declarationsIn(real.type)) real.project.removeReflection(inner);
  for (const inner of declarationsIn(plain.type)) inner.parent = real;
  real.type = plain.type;
  plain.type = undefined;
}

/** The defaults of an interface's type parameters may name a helper too. */
function replaceDefaults(real, plain) {
  for (const { name, default: type } of plain.typeParameters ?? []) {
    if (type) real.typeParameters.find((each) => each.name === name).default = type;
  }
}

/** Every kind of options has its own copy of `CallOptions.onProgress`. */
function replaceInherited(project) {
  const { type } = project.getChildByName(['invocables', 'CallOptions', 'onProgress']);
  for (const property of project.getReflectionsByKind(ReflectionKind.Property)) {
    if (property.name !== 'onProgress') continue;
    if (property.type?.toString().includes('ProgressHandler')) property.type = type;
  }
}

function addNote(real) {
  const comment = real.comment ?? real.signatures[0].comment;
  comment?.blockTags.push(new CommentTag('@note', [{ kind: 'text', text: NOTE }]));
}

/** Gives each parameter and field of `plain` the comment of its namesake in the `models`. */
function borrowComments(plain, models) {
  const described = models.flatMap(descendantsOf).filter(({ comment }) => comment);
  for (const part of descendantsOf(plain)) {
    // The `args` of a callback are not those of the function that takes it.
    if (part.kindOf(ReflectionKind.Parameter) && part.parent !== plain) continue;
    const namesake = described.find(({ name, kind }) => name === part.name && kind === part.kind);
    part.comment ??= namesake?.comment.clone();
  }
}

function descendantsOf(reflection) {
  const found = [];
  reflection.traverse((child) => void found.push(child, ...descendantsOf(child)));
  for (const inner of declarationsIn(reflection.type)) {
    if (!found.includes(inner)) found.push(inner, ...descendantsOf(inner));
  }
  return found;
}

/** The object types and function types that are written out within a type. */
function declarationsIn(type) {
  const found = [];
  type?.visit(makeRecursiveVisitor({ reflection: ({ declaration }) => found.push(declaration) }));
  return found;
}

function simplify(reflection) {
  for (const field of ['type', 'default']) {
    reflection[field] &&= simplified(reflection[field]);
  }
}

/** A type, or a list of them, without `NoInfer` and without type arguments that end in `any`. */
function simplified(type) {
  if (Array.isArray(type)) return type.map(simplified);
  if (typeof type?.visit !== 'function') return type;
  if (type.name === 'NoInfer') return simplified(type.typeArguments[0]);
  for (const [field, value] of Object.entries(type)) type[field] = simplified(value);
  while (type.typeArguments?.at(-1)?.name === 'any') type.typeArguments.pop();
  return type;
}
