// Gives each export the kind of page that fits how it is used.
import { Comment, DeclarationReflection, ReflectionFlag, ReflectionKind } from 'typedoc';

/** Shows `AsyncFunction.start` as one function, where TypeDoc makes a namespace and a member. */
export function showAsFunctions(project) {
  for (const namespace of project.getReflectionsByKind(ReflectionKind.Namespace)) {
    const [member] = namespace.children;
    namespace.kind = ReflectionKind.Function;
    namespace.name = `${namespace.name}.${member.name}`;
    moveSignatures(member, namespace);
    project.removeReflection(member);
  }
}

/**
 * Shows a constant that is used with `new` as a class. TypeDoc's own `@class` would hide that an
 * invocable's constructors return different types.
 */
export function showAsClasses(project) {
  for (const constant of project.getReflectionsByKind(ReflectionKind.Variable)) {
    const type = constant.type.declaration;
    if (!type?.signatures?.[0].kindOf(ReflectionKind.ConstructorSignature)) continue;
    const constructor = new DeclarationReflection(
      'constructor',
      ReflectionKind.Constructor,
      constant,
    );
    project.registerReflection(constructor);
    moveSignatures(type, constructor);
    for (const signature of constructor.signatures) signature.name = constant.name;
    project.removeReflection(type);
    Object.assign(constant, {
      kind: ReflectionKind.Class,
      type: undefined,
      defaultValue: undefined,
    });
    constant.setFlag(ReflectionFlag.Const, false);
    constant.addChild(constructor);
  }
}

/** TypeDoc shows a signature above its comment, but a function's own comment above both. */
export function leadWithPurpose(project) {
  for (const fn of project.getReflectionsByKind(ReflectionKind.Function)) {
    const { comment } = fn.signatures[0];
    if (fn.comment || !comment) continue;
    const isResult = ({ tag }) => tag === '@returns';
    fn.comment = new Comment(
      comment.summary,
      comment.blockTags.filter((tag) => !isResult(tag)),
    );
    fn.signatures[0].comment = new Comment([], comment.blockTags.filter(isResult));
  }
}

/**
 * An interface's page lists all its fields, the inherited ones too. Where each comes from is left
 * out, since that is often a helper such as `Omit`, or a type that is not exported.
 */
export function hideInheritance(project) {
  for (const reflection of project.getReflectionsByKind(ReflectionKind.Interface)) {
    reflection.extendedTypes = reflection.extendedBy = reflection.typeHierarchy = undefined;
    for (const field of reflection.children) {
      field.inheritedFrom = field.overwrites = undefined;
      field.setFlag(ReflectionFlag.Inherited, false);
    }
  }
}

function moveSignatures(from, to) {
  to.signatures = from.signatures;
  from.signatures = undefined;
  for (const signature of to.signatures) signature.parent = to;
}
