// Groups the site as the README groups the manual, and links each export to its page.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Comment, CommentTag, normalizePath, ReflectionKind } from 'typedoc';

const REFERENCE = 'API reference';

/** The exports that each part of the manual explains. `X*` stands for the names that begin so. */
const EXPLAINED_IN = {
  'phases.md#starting-a-call':
    'AsyncFunction.start AsyncAction.start StartOptions ActionOptions CallOptions Main Handler',
  'phases.md#the-operation': 'Operation OperationStatus',
  'phases.md#mains-outcome': 'ValueOf ErrorOf',
  'phases.md#a-handler-that-throws': 'HandlerError HandlerPhase',
  'invocables.md': 'InvocableFunction* InvocableAction* BoundInvocable OpenInvocable',
  'invocables.md#the-scope': 'callScope CallScope',
  'errors.md':
    'isInvocableError isCancelled InvocableError ErrorCode CancelledError CancelReason ' +
    'TimeoutError ValidationError ValidationIssue ThrownValueError',
  'instrument.md': 'instrument InstrumentOptions',
  'services.md':
    'wrapService ServiceOptions MethodOptions DefinitionOptions WrappedService DefinedCall',
  'services.md#namespaces': 'DeepService',
  'services.md#defining-one-call': 'defineCall CallDefinition',
  'schemas.md': 'Schema',
  'schemas.md#values-that-are-failures': 'CheckAnswer',
  'control.md#waiting': 'waitAll waitAny',
  'retry.md': 'RetryOptions',
  'retry.md#circuit-breakers-and-bulkheads': 'policyInterceptor Policy',
  'many-calls.md#a-call-for-each-item': 'mapCalls MapOptions',
  'many-calls.md#rate-limits': 'rateLimit RateLimitOptions',
  'streams.md': 'streamCall StreamOptions CallStream',
  'react.md#loading-data': 'useLoad',
  'react.md#calling-on-an-event': 'useCall',
  'store.md': 'callStore CallStore CallState',
  'contexts.md': 'AsyncContext ContextOptions',
  'contexts.md#hooks': 'Hooks CallInfo',
  'contexts.md#writing-a-dispatcher': 'Dispatcher Job',
  'logging.md#logging': 'logHooks Logger LogOptions ErrorSummary',
  'logging.md#tracing': 'openTelemetry OpenTelemetryOptions',
  'logging.md#the-time-line': 'timeline',
  'interceptors.md': 'Interceptor Next',
  'threads.md': 'WorkerPool WorkerPoolOptions PoolStats ResourceLimits',
  'threads.md#named-tasks': 'defineTasks remoteTasks serveTasks ServeTasksOptions',
  'threads.md#what-crosses': 'transfer registerError',
  'queues.md': 'QueueDispatcher QueueOptions serveQueue ServeQueueOptions QueueServer',
  'later.md': 'SubmitOptions Submitted JobOptions JobStatus FailuresOptions FailedJob',
};

export function arrangeContents(project, app) {
  const pages = pagesInReadme();
  arrangeManual(project, pages, app.logger);
  for (const module of project.children) {
    setGroup(module, REFERENCE);
    for (const member of module.children) {
      if (!member.kindOf(ReflectionKind.Reference)) linkToManual(member, pages, app.logger);
    }
  }
  // The root entry's groups are named for pages, so they follow the order of the pages.
  const groups = pages.flatMap(({ group, title }) => [group, title]);
  app.options.setValue('groupOrder', [REFERENCE, ...new Set(groups), '*']);
}

/** The pages that the README lists under "Manual", each with its title and group. */
function pagesInReadme() {
  const [, manual] = readFileSync('README.md', 'utf8').split(/^## Manual$/m);
  return [...manual.matchAll(/^### (.+)\n\n((?:- .+\n)+)/gm)].flatMap(([, group, list]) =>
    [...list.matchAll(/^- \[(.+?)\]\((.+?)\)/gm)].map(([, title, path]) => ({
      group,
      title,
      path: normalizePath(resolve(path)),
    })),
  );
}

function arrangeManual(project, pages, logger) {
  const order = new Map();
  for (const document of project.documents) {
    const path = project.files.getReflectionPath(document);
    const page = pages.find((each) => each.path === path);
    if (!page) logger.error(`List ${path} in the README, under "Manual".`);
    document.name = page?.title ?? document.name;
    document.frontmatter.group = page?.group;
    order.set(document, pages.indexOf(page));
  }
  const byOrder = (a, b) => (order.get(a) ?? -1) - (order.get(b) ?? -1);
  project.documents.sort(byOrder);
  project.childrenIncludingDocuments.sort(byOrder);
}

function linkToManual(member, pages, logger) {
  const isNamed = (name) => RegExp(`^${name.replace('*', '.+')}$`).test(member.name);
  const link = Object.keys(EXPLAINED_IN).find((key) => EXPLAINED_IN[key].split(' ').some(isNamed));
  if (!link) return logger.error(`Give ${member.name} a page in scripts/docs/contents.js.`);

  const [file, targetAnchor] = link.split('#');
  const { path, title } = pages.find((page) => page.path.endsWith(`/docs/${file}`));
  const { target } = member.project.files.registerAbsolute(path);
  member.comment.summary.push(
    { kind: 'text', text: `\n\nIn the manual: [${title}](` },
    { kind: 'relative-link', text: link, target, targetAnchor },
    { kind: 'text', text: ').' },
  );
  // The other entries are small enough to be grouped by kind.
  if (member.parent.name === member.project.name) setGroup(member, title);
}

function setGroup(reflection, name) {
  reflection.comment ??= new Comment();
  reflection.comment.blockTags.push(new CommentTag('@group', [{ kind: 'text', text: name }]));
}
