import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

/** What Node itself may need beside our sockets. */
export const SPARE_DESCRIPTORS = 64;

function readOrNothing(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

// Each is read once, and early: reading takes a descriptor, and there is none when it matters most.
let descriptors: number | undefined;
let ports: number | undefined;

/** How many files and sockets a process may hold open; Infinity if unknown. */
export function descriptorLimit(): number {
  return (descriptors ??= readDescriptorLimit());
}

/** How many connections one source address can have to one destination. */
export function portCount(): number {
  return (ports ??= readPortCount());
}

function readDescriptorLimit(): number {
  const listed = /^Max open files\s+(\d+)/m.exec(readOrNothing("/proc/self/limits"));
  if (listed) return Number(listed[1]);
  try {
    return Number(execFileSync("/bin/sh", ["-c", "ulimit -n"], { encoding: "utf8" })) || Infinity;
  } catch {
    return Infinity;
  }
}

function readPortCount(): number {
  const [, low = 49_152, high = 65_535] =
    /(\d+)\s+(\d+)/.exec(readOrNothing("/proc/sys/net/ipv4/ip_local_port_range")) ?? [];
  return Number(high) - Number(low) + 1;
}
