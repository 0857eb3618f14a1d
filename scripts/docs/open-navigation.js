// Runs in the site's pages. TypeDoc builds the navigation there, with every group closed. This opens
// the outermost groups, unless the reader has closed one, which TypeDoc remembers.
const navigation = document.getElementById('tsd-nav-container');

function openGroups() {
  for (const group of navigation.querySelectorAll(':scope > li > details')) {
    const { key } = group.querySelector('summary').dataset;
    if (localStorage.getItem(`tsd-accordion-${key}`) !== 'false') group.open = true;
  }
}

new MutationObserver(openGroups).observe(navigation, { childList: true });
openGroups();
