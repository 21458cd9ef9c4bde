import { isLoopback, parseAddress, type Address } from "../../support/address.js";
import { UserError } from "../../support/user-error.js";

/** This process's place among several that share one run. Shard 0 is the master. */
export interface Sharding {
  index: number;
  count: number;
  master: Address;
  token: string;
}

const MOST_SHARDS = 1024;

/** The variables in which each launcher gives a process its rank, and their number. */
export const LAUNCHERS = {
  "Open MPI": ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
  Slurm: ["SLURM_PROCID", "SLURM_NTASKS"],
  // Kubernetes gives no count, so the Job has to set it.
  Kubernetes: ["JOB_COMPLETION_INDEX", "POLYRUN_SHARDS"],
} as const;

/** Reads --shard and --master, and from `env` the launcher's rank and the token. */
export function parseSharding(
  shard: string | undefined,
  master: string | undefined,
  env: NodeJS.ProcessEnv,
): Sharding | null {
  if (shard === undefined && master === undefined) return null;
  if (shard === undefined || master === undefined) {
    throw new UserError(
      "--shard and --master must be given together",
      "write --shard 0/3 --master HOST:PORT, and give each other shard its own number",
    );
  }
  const text = shard === "auto" ? rankFromLauncher(env) : shard;
  const [index = NaN, count = NaN] = /^\d+\/\d+$/.test(text) ? text.split("/").map(Number) : [];
  if (!(index < count && count <= MOST_SHARDS)) {
    throw new UserError(
      `--shard: "${text}" is not a shard`,
      `write I/N with I from 0 to N-1 and N up to ${MOST_SHARDS}, or auto`,
    );
  }
  const address = parseAddress(master, "--master");
  if (address.port === 0)
    throw new UserError(
      "--master: port 0 means any free port, so the other shards would not know where to connect",
      "give a fixed port",
    );
  const token = env.POLYRUN_TOKEN ?? "";
  if (token === "" && !isLoopback(address.host)) {
    throw new UserError(
      `--master ${master} is not on loopback, so the shards need a shared token`,
      "give every shard the same secret in POLYRUN_TOKEN, such as the output of `openssl rand -hex 16`",
    );
  }
  return { index, count, master: address, token };
}

function rankFromLauncher(env: NodeJS.ProcessEnv): string {
  const launchers = Object.values(LAUNCHERS);
  const [rank, size] = launchers.find(([name]) => env[name] !== undefined) ?? [];
  if (rank === undefined || size === undefined) {
    throw new UserError(
      `--shard auto: none of ${launchers.map(([name]) => name).join(", ")} is set`,
      "start it with mpirun, srun or a Kubernetes Indexed Job, or write --shard I/N",
    );
  }
  if (env[size] === undefined)
    throw new UserError(
      `--shard auto: ${rank} is set, but not ${size}`,
      `set ${size} to the number of shards`,
    );
  return `${env[rank]}/${env[size]}`;
}
