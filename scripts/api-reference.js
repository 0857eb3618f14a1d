// A TypeDoc plugin. It groups the root entry by topic, and opens each function's page with its
// words.
import { Comment, CommentTag, Converter, ReflectionKind } from 'typedoc';

/** Each topic, in the order shown, and the names that belong to it. The first match counts. */
const TOPICS = {
  'Starting a call':
    /^(Async(Function|Action)|Operation(Status)?|wait(All|Any)|(Action|Call|Start|Retry)Options|Main|Handler(Error|Phase)?|Schema|(Value|Error)Of)$/,
  Services:
    /^(wrapService|defineCall|instrument|(Wrapped|Deep)Service|(Service|Method|Definition|Instrument)Options|DefinedCall|CallDefinition|CheckAnswer)$/,
  Contexts: /^(AsyncContext|ContextOptions|Hooks|CallInfo|Dispatcher|Job)$/,
  'Interceptors and logging':
    /^(Interceptor|Next|policyInterceptor|Policy|logHooks|Logger|LogOptions)$/,
  'Many calls': /^(mapCalls|MapOptions|rateLimit|RateLimitOptions)$/,
  Streams: /^(streamCall|CallStream|StreamOptions)$/,
  'In a page': /^(callStore|CallStore|CallState)$/,
  'Tasks for threads and queues': /^((define|remote)Tasks|registerError)$/,
  Errors: /Error|^(isCancelled|CancelReason|ValidationIssue)$/,
  Invocables: /Invocable|^[cC]allScope$/,
};

export function load(app) {
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const fn of project.getReflectionsByKind(ReflectionKind.Function)) openWithWords(fn);
    const root = project.getChildByName('invocables');
    for (const member of root.children) {
      const topic = Object.keys(TOPICS).find((name) => TOPICS[name].test(member.name));
      if (!topic) app.logger.error(`Give ${member.name} a topic in scripts/api-reference.js.`);
      const tag = new CommentTag('@group', [{ kind: 'text', text: topic ?? 'Other' }]);
      (member.comment ??= new Comment()).blockTags.push(tag);
    }
  });
  app.on('bootstrapEnd', () => app.options.setValue('groupOrder', [...Object.keys(TOPICS), '*']));
}

/** TypeDoc shows a signature above its comment, and a function's own comment above both. */
function openWithWords(fn) {
  const [{ comment }] = fn.signatures;
  if (fn.comment || !comment?.getTag('@example')) return;
  fn.comment = comment;
  fn.signatures[0].comment = undefined;
}
