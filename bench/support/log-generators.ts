// Logs to fit. They import nothing from src, and none is built from cohorts or timelines.

export interface LogLine {
  time: number;
  path: string;
  size: number;
  method?: string;
  status?: number;
}
type Dice = ReturnType<typeof dice>;
type Item = Pick<LogLine, "path" | "size">;

/** A multiplicative generator modulo 2^31 - 1, with the usual distributions. */
function dice(seed: number) {
  let state = 1 + seed * 7919;
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const normal = () => Math.sqrt(-2 * Math.log(next())) * Math.cos(2 * Math.PI * next());
  return {
    next,
    exp: (mean: number) => -mean * Math.log(next()),
    logn: (median: number, sigma: number) => Math.ceil(median * Math.exp(sigma * normal())),
  };
}

/** Draws from a table of k^-exponent. Gives objects whose sizes are log-normal. */
function objectSet(
  random: Dice,
  name: string,
  count: number,
  exponent: number,
  median: number,
  sigma: number,
) {
  let total = 0;
  const bounds = Float64Array.from({ length: count }, (_, at) => (total += (at + 1) ** -exponent));
  const sizes = Float64Array.from({ length: count }, () => random.logn(median, sigma));
  const at = (index: number): Item => ({ path: name.replace("#", `${index}`), size: sizes[index]! });
  const draw = () => {
    const target = random.next() * total;
    let [low, high] = [0, count - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (bounds[middle]! < target) low = middle + 1;
      else high = middle;
    }
    return at(low);
  };
  return { at, draw, count };
}

/** Each gives about `n` requests, in order of time. */
export const GENERATORS: Record<string, (n: number, random: Dice) => Generator<LogLine>> = {
  *zipf(n, random) {
    const objects = objectSet(random, "/o/#.png", Math.ceil(n / 3), 0.85, 8000, 1.3);
    for (let at = 0, time = 0; at < n; at++) yield { time: (time += random.exp(0.02)), ...objects.draw() };
  },

  /** Stories appear, draw a heavy-tailed number of readers, and fade as a power of their age. */
  *news(n, random) {
    const seconds = n / 50;
    const requests: LogLine[] = [];
    for (let story = 0; requests.length < 0.8 * n; story++) {
      const [born, size] = [(random.next() * 1.1 - 0.1) * seconds, random.logn(20_000, 1)];
      const life = (random.logn(1000, 1) / 1000) * (seconds / 200);
      for (let readers = Math.min(n / 100, random.next() ** -0.85); readers >= 1; readers--) {
        const time = born + life * (random.next() ** -0.8 - 1);
        if (time >= 0 && time < seconds) requests.push({ time, path: `/story/${story}.html`, size });
      }
    }
    const assets = objectSet(random, "/asset/#.js", Math.ceil(n / 100), 1, 5000, 1);
    while (requests.length < n) requests.push({ time: random.next() * seconds, ...assets.draw() });
    yield* requests.sort((a, b) => a.time - b.time);
  },

  /** Three days. The rate swings, and evenings ask for other and larger objects than working hours. */
  *daily(n, random) {
    const work = objectSet(random, "/work/#.json", Math.ceil(n / 8), 0.9, 3000, 1);
    const leisure = objectSet(random, "/clip/#.mp4", Math.ceil(n / 6), 0.7, 40_000, 1);
    for (let at = 0, time = 0; at < n; at++) {
      const angle = (2 * Math.PI * time) / 86_400;
      time += random.exp((3 * 86_400) / n / (1 + 0.8 * Math.sin(angle)));
      yield { time, ...(random.next() < 0.5 + 0.48 * Math.cos(angle) ? work : leisure).draw() };
    }
  },

  /** Zipf traffic, and a crawler that walks the same archive three times and twice reads what nobody else does. */
  *scans(n, random) {
    const objects = objectSet(random, "/o/#.png", Math.ceil(n / 10), 0.9, 8000, 1);
    const archive = objectSet(random, "/archive/#.pdf", Math.ceil(n * 0.06), 0, 12_000, 0.7);
    const walks = [0.08, 0.3, 0.8].map((start) => ({ start: start * n, done: 0 }));
    for (let at = 0, time = 0; at < n; at++) {
      const walk = walks.find(({ start, done }) => at >= start && done < archive.count);
      const sweeps = [0.5, 0.65].some((start) => at >= start * n && at < (start + 0.05) * n);
      const crawls = (walk || sweeps) && random.next() < 0.85;
      time += random.exp(walk || sweeps ? 0.005 : 0.02);
      if (!crawls) yield { time, ...objects.draw() };
      else
        yield {
          time,
          ...(walk ? archive.at(walk.done++) : { path: `/once/${at}`, size: random.logn(10_000, 0.7) }),
        };
    }
  },

  /** A batch job reads the same objects in the same order, twenty times, beside Zipf traffic with Pareto sizes. */
  *loop(n, random) {
    const objects = objectSet(random, "/o/#", Math.ceil(n / 10), 1, 1, 0);
    const sizes = new Map<string, number>();
    const job = objectSet(random, "/job/#", Math.ceil(n * 0.03), 0, 4000, 0.5);
    for (let at = 0, read = 0; at < n; at++) {
      const { path } = objects.draw();
      if (!sizes.has(path)) sizes.set(path, Math.ceil(1000 * random.next() ** -0.8));
      yield {
        time: at / 50,
        ...(random.next() < 0.6 ? job.at(read++ % job.count) : { path, size: sizes.get(path)! }),
      };
    }
  },

  /** Visitors load pages with their images and come back to some. There are errors, HEADs, and POSTs that invalidate. */
  *shop(n, random) {
    const pages = objectSet(random, "/item/#.html", Math.ceil(n / 20), 0.8, 15_000, 0.5);
    const images = objectSet(random, "/img/#.jpg", 3 * pages.count, 0, 25_000, 1.2);
    const requests: LogLine[] = [];
    while (requests.length < n) {
      let time = (random.next() * n) / 50;
      const visited: Item[] = [];
      do {
        const page = visited.length > 0 && random.next() < 0.3 ? visited[0]! : pages.draw();
        visited.push(page);
        const luck = random.next();
        requests.push({ time, ...page, method: luck < 0.04 ? "POST" : luck < 0.08 ? "HEAD" : "GET" });
        const first = 3 * Number(/\d+/.exec(page.path)![0]);
        for (let link = 0; link <= (first % 7) % 3; link++)
          requests.push({ time: time + 0.05, ...images.at(first + link) });
        if (random.next() < 0.25)
          requests.push({ time, path: `/gone/${requests.length % 300}`, size: 150, status: 404 });
        time += random.exp(5);
      } while (random.next() < 0.7);
    }
    yield* requests.sort((a, b) => a.time - b.time);
  },
};

export const requestsOf = (name: string, n: number, seed = 1) => GENERATORS[name]!(n, dice(seed));

export const CSV_HEADER = "time,method,url,status,size\n";

export const csvLine = ({ time, method = "GET", path, status = 200, size }: LogLine) =>
  `${(1_700_000_000 + time).toFixed(3)},${method},${path},${status},${size}\n`;

export const logText = (requests: Iterable<LogLine>) => CSV_HEADER + Array.from(requests, csvLine).join("");
