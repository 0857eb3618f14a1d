/**
 * An array of members in order of arrival, of which any can leave in constant time and leaves a
 * gap. Each member keeps its own `index`, so unlike a `List` this makes no object for it. It is
 * also much quicker than a `Set`.
 */
export class SparseList<T extends { index: number }> {
  /** The members, with gaps where some have left. */
  items: (T | undefined)[] = [];
  #size = 0;
  #used = 0;

  add(member: T): void {
    member.index = this.#used++;
    this.items[member.index] = member;
    this.#size++;
  }

  remove(member: T): void {
    this.items[member.index] = undefined;
    this.#size--;
    if (!this.#size) this.#used = 0;
    if (this.items.length > 4 * this.#size + 64) this.#closeGaps();
  }

  #closeGaps(): void {
    const members = this.items;
    this.items = [];
    this.#size = this.#used = 0;
    for (const member of members) if (member) this.add(member);
  }
}
