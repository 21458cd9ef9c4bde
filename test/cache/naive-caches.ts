// Each policy as its description reads, on plain arrays. They share no code with src/cache.

class Naive {
  items = [];
  constructor(capacity) {
    this.capacity = capacity;
  }
  get bytes() {
    return total(this.items);
  }
  /** Whether it was a hit. */
  request(key, size) {
    const item = this.items.find((held) => held.key === key);
    if (item) this.hit(item);
    else if (size <= this.capacity) {
      this.makeRoom(size);
      this.add({ key, size });
    }
    return item !== undefined;
  }
  makeRoom(size) {
    while (this.bytes + size > this.capacity) this.evict();
  }
  remove(key) {
    this.items = this.items.filter((held) => held.key !== key);
  }
  add(item) {
    this.items.push(item);
  }
  hit() {}
  evict() {
    this.items.shift();
  }
}

const total = (items) => items.reduce((sum, { size }) => sum + size, 0);

class Lru extends Naive {
  hit(item) {
    this.remove(item.key);
    this.items.push(item);
  }
}

class LruMin extends Lru {
  makeRoom(size) {
    const fits = () => this.bytes + size <= this.capacity;
    for (let least = size / 2; !fits(); least /= 2) {
      for (const item of [...this.items]) if (item.size >= least && !fits()) this.remove(item.key);
    }
  }
}

class Sieve extends Naive {
  hand = undefined;
  hit(item) {
    item.visited = true;
  }
  remove(key) {
    if (this.hand?.key === key) this.hand = this.items[this.items.indexOf(this.hand) + 1];
    super.remove(key);
  }
  evict() {
    let at = Math.max(0, this.items.indexOf(this.hand));
    for (; this.items[at].visited; at = (at + 1) % this.items.length) this.items[at].visited = false;
    this.hand = this.items[at + 1];
    this.items.splice(at, 1);
  }
}

class Gdsf extends Lru {
  floor = 0;
  add(item) {
    this.hit(Object.assign(item, { requests: 0 }));
  }
  hit(item) {
    item.worth = this.floor + ++item.requests / Math.max(1, item.size);
    super.hit(item);
  }
  evict() {
    this.floor = Math.min(...this.items.map(({ worth }) => worth));
    this.remove(this.items.find(({ worth }) => worth === this.floor).key);
  }
}

class S3Fifo extends Naive {
  ghosts = [];
  add(item) {
    const main = this.ghosts.some(({ key }) => key === item.key);
    this.ghosts = this.ghosts.filter(({ key }) => key !== item.key);
    super.add({ ...item, main, uses: 0 });
  }
  hit(item) {
    item.uses = Math.min(3, item.uses + 1);
  }
  evict() {
    const small = this.items.filter(({ main }) => !main);
    if (total(small) >= this.capacity * 0.1 || small.length === this.items.length) {
      for (const item of small) {
        this.remove(item.key);
        if (item.uses < 2) return this.haunt(item);
        this.items.push({ ...item, main: true, uses: 0 });
      }
    }
    for (;;) {
      const item = this.items.find(({ main }) => main);
      this.remove(item.key);
      if (item.uses === 0) return;
      this.items.push({ ...item, uses: item.uses - 1 });
    }
  }
  haunt({ key, size }) {
    if (Math.max(1, size) > this.capacity * 0.9) return;
    this.ghosts.push({ key, size: Math.max(1, size) });
    while (total(this.ghosts) > this.capacity * 0.9) this.ghosts.shift();
  }
}

export const NAIVE = {
  fifo: Naive,
  lru: Lru,
  "lru-min": LruMin,
  sieve: Sieve,
  gdsf: Gdsf,
  "s3-fifo": S3Fifo,
};
