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

class Clock extends Naive {
  hit(item) {
    item.referenced = true;
  }
  evict() {
    for (let item; (item = this.items.shift()).referenced;) this.items.push({ ...item, referenced: false });
  }
}

class Arc extends Lru {
  p = 0;
  b1 = [];
  b2 = [];
  hit(item) {
    super.hit(Object.assign(item, { again: true }));
  }
  request(key, size) {
    if (size > this.capacity || this.items.some((item) => item.key === key)) return super.request(key, size);
    [this.inB1, this.inB2] = [this.b1, this.b2].map((ghosts) => ghosts.some((ghost) => ghost.key === key));
    const [b1, b2] = [total(this.b1), total(this.b2)];
    if (this.inB1) this.p = Math.min(this.capacity, this.p + size * Math.max(1, b2 / b1));
    if (this.inB2) this.p = Math.max(0, this.p - size * Math.max(1, b1 / b2));
    [this.b1, this.b2] = [this.b1, this.b2].map((ghosts) => ghosts.filter((ghost) => ghost.key !== key));
    return super.request(key, size);
  }
  get t1() {
    return this.items.filter(({ again }) => !again);
  }
  add(item) {
    super.add({ ...item, again: this.inB1 || this.inB2 });
    while (total(this.t1) + total(this.b1) > this.capacity) this.b1.shift();
    while (this.bytes + total(this.b1) + total(this.b2) > 2 * this.capacity) this.b2.shift();
  }
  evict() {
    const [first, second] = [this.t1[0], this.items.find(({ again }) => again)];
    const tooLarge = total(this.t1) > this.p || (this.inB2 && total(this.t1) === this.p);
    const { key, size, again } = tooLarge ? (first ?? second) : (second ?? first);
    this.remove(key);
    (again ? this.b2 : this.b1).push({ key, size: Math.max(1, size) });
  }
}

class WTinyLfu extends Lru {
  counts = new Map();
  requests = 0;
  part = (name) => this.items.filter(({ part }) => part === name);
  countOf = ({ key }) => this.counts.get(key) ?? 0;
  count(item, held) {
    this.counts.set(item.key, Math.min(15, this.countOf(item) + 1));
    if (++this.requests < 10 * held) return;
    this.requests = 0;
    for (const [key, count] of this.counts) this.counts.set(key, Math.floor(count / 2));
  }
  move(item, part) {
    super.hit(Object.assign(item, { part }));
  }
  hit(item) {
    this.count(item, this.items.length);
    this.move(item, item.part === "window" ? "window" : "protected");
    while (total(this.part("protected")) > this.capacity * 0.99 * 0.8)
      this.move(this.part("protected")[0], "probation");
  }
  makeRoom(size) {
    for (;;) {
      const window = this.part("window");
      const leaving = total(window) + size > this.capacity * 0.01 ? window[0] : undefined;
      const victim = this.part("probation")[0] ?? this.part("protected")[0];
      if (leaving && this.bytes - total(window) + leaving.size <= this.capacity * 0.99)
        this.move(leaving, "probation");
      else if (this.bytes + size <= this.capacity) return;
      else if (!victim || (leaving && this.countOf(leaving) <= this.countOf(victim)))
        this.remove(window[0].key);
      else this.remove(victim.key);
    }
  }
  add(item) {
    this.count(item, this.items.length + 1);
    super.add({ ...item, part: "window" });
  }
}

/** It must be given all the requests, and the position of each as it comes. */
export class NaiveBelady extends Naive {
  future = [];
  now = 0;
  evict() {
    const wait = ({ key }) => {
      const at = this.future.findIndex((later, at) => at > this.now && later.key === key);
      return at < 0 || this.future[at].method !== "GET" ? Infinity : at;
    };
    const waits = this.items.map(wait);
    this.items.splice(waits.indexOf(Math.max(...waits)), 1);
  }
}

export const NAIVE = {
  clock: Clock,
  arc: Arc,
  "w-tinylfu": WTinyLfu,
  fifo: Naive,
  lru: Lru,
  "lru-min": LruMin,
  sieve: Sieve,
  gdsf: Gdsf,
  "s3-fifo": S3Fifo,
};
