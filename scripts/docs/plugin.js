// The TypeDoc plugin that shapes the site of `npm run docs`.
import { Converter } from 'typedoc';
import { checkReference } from './check-reference.js';
import { arrangeContents } from './contents.js';
import { hideInheritance, leadWithPurpose, showAsClasses, showAsFunctions } from './pages.js';
import { showPlainTypes } from './show-plain-types.js';

export function load(app) {
  // By this event, each `@param` has reached its parameter. Groups and links are made after it.
  app.converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => {
    showPlainTypes(project, app.logger);
    showAsFunctions(project);
    showAsClasses(project);
    hideInheritance(project);
    leadWithPurpose(project);
    arrangeContents(project, app);
  });
  app.on('validateProject', (project) => checkReference(project, app.logger));
}
