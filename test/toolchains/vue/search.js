// What the manual's sample calls.
export async function search(text, signal) {
  return (await fetch(`/search?text=${encodeURIComponent(text)}`, { signal })).json();
}
