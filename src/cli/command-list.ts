import type { Command } from "commander";

interface CommandHelp {
  /** Its line in `polyrun --help`. */
  summary: string;
  /** The page of the manual that teaches it. */
  guide: string;
  /** Each without the word `polyrun`. */
  examples: string[];
}

/** Every command. Each has a file of its name in `commands/`. */
export const COMMANDS: Record<string, CommandHelp> = {
  run: {
    summary: "run a workload or replay a log against a cache (the default)",
    guide: "caches.md",
    examples: [
      "simple.pg",
      "webaxe-1.pg --peak 500 --reverse 127.0.0.1:6081",
      "run --trace access.log --proxy 127.0.0.1:3128",
    ],
  },
  check: { summary: "find mistakes in workloads", guide: "workloads.md", examples: ["check site.pg"] },
  fmt: { summary: "format .pg files", guide: "workloads.md", examples: ["fmt site.pg"] },
  plan: {
    summary: "show what a workload will do and need",
    guide: "workloads.md",
    examples: ["plan webaxe-1.pg --peak 500"],
  },
  origin: {
    summary: "run only a workload's origin",
    guide: "caches.md",
    examples: ["origin webaxe-1.pg --origin 127.0.0.1:18080"],
  },
  proxy: {
    summary: "run only polyrun's reference cache",
    guide: "caches.md",
    examples: ["proxy --origin 127.0.0.1:18080 --listen 127.0.0.1:8080 --policy sieve"],
  },
  report: {
    summary: "show a saved result, or several side by side",
    guide: "results.md",
    examples: ["simple.pg --out first", "report first --csv first.csv"],
  },
  simulate: {
    summary: "find the hit ratio of each cache size and policy",
    guide: "sizing.md",
    examples: [
      "simulate --trace access.log --curve --out sizing",
      "simulate simple.pg --policy lru,sieve --capacity 1MB,4MB",
    ],
  },
  explain: {
    summary: "tell from a log why a cache misses, and what to change",
    guide: "explain.md",
    examples: ["explain access.log", "explain access.log --cache nginx --out why"],
  },
  fit: {
    summary: "turn a log into a workload; run --trace replays the log",
    guide: "logs.md",
    examples: ["fit access.log --out site.pg", "site.pg --pace 10 --reverse 127.0.0.1:6081"],
  },
  trace: {
    summary: "print a workload's requests as CSV",
    guide: "sizing.md",
    examples: ["trace simple.pg > requests.csv"],
  },
  sweep: {
    summary: "run a workload with several values of a setting",
    guide: "series.md",
    examples: [
      "sweep simple.pg --vary peak=100,200,400",
      "sweep simple.pg --vary page.size=4KB,64KB --repeat 3 --reverse 127.0.0.1:6081",
    ],
  },
  peak: {
    summary: "find the highest rate that a cache can hold",
    guide: "series.md",
    examples: ["peak simple.pg --threshold 'p99<50ms' --reverse 127.0.0.1:6081"],
  },
  bakeoff: {
    summary: "run the tests of the first cache bake-off",
    guide: "polygraph.md",
    examples: [
      "bakeoff --max-rate 1000 --cache-size 10GB --proxy 127.0.0.1:3128",
      "bakeoff --max-rate 200 --cache-size 1GB --speedup 200",
    ],
  },
  compare: {
    summary: "send the same requests to several caches at once",
    guide: "compare.md",
    examples: [
      "compare simple.pg --reverse old=127.0.0.1:6081 --reverse new=127.0.0.1:6082 --baseline old",
      "compare --trace access.log --proxy a=127.0.0.1:3128 --proxy b=127.0.0.1:3129",
    ],
  },
  drill: {
    summary: "test a cache with stampedes, outages, purges and leaks",
    guide: "drills.md",
    examples: ["drill --reverse 127.0.0.1:6081", "drill stampede outage --proxy 127.0.0.1:3128"],
  },
  convert: {
    summary: "write a workload as JSON or YAML",
    guide: "workloads.md",
    examples: ["convert simple.pg --out simple.yaml"],
  },
  schema: { summary: "print a JSON Schema", guide: "workloads.md", examples: ["schema result"] },
  lsp: { summary: "start the language server for editors", guide: "workloads.md", examples: [] },
};

/** The headings of `polyrun --help`. Every command stands under one. */
export const COMMAND_GROUPS: Record<string, string[]> = {
  "How does my cache do, configured as it is?": ["run", "peak", "bakeoff", "report"],
  "How does it do on my own traffic?": ["fit"],
  "Why does it miss, and which change gains most?": ["explain"],
  "How large must it be?": ["simulate"],
  "What does it do in a stampede, an outage or a purge?": ["drill"],
  "Did my change make it worse?": ["compare", "sweep"],
  "Writing a workload:": ["check", "fmt", "plan", "trace", "convert", "schema", "lsp"],
  "Running one part alone:": ["origin", "proxy"],
};

interface CommandModule {
  /** Adds the command's arguments, flags and action. `args` are the words after its name. */
  define(command: Command, args: string[]): void | Promise<void>;
}

/** A command's code loads only when it runs, which keeps start-up short. The bundler resolves the pattern. */
export function loadCommand(name: string): Promise<CommandModule> {
  return import(`./commands/${name}.ts`);
}
