// What the manual's sample calls. `env.SHOP` is a function of the test.
export const loadPrices = async (env, signal) =>
  (await env.SHOP.fetch('http://shop/prices', { signal })).json();

export const recordVisit = async (env) => (await env.SHOP.fetch('http://shop/visit')).text();
