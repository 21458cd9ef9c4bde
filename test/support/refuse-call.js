// node refuse-call.js NUMBER SCRIPT...: runs a script in which that system call fails with EPERM, by a seccomp filter.
import { spawnSync } from "node:child_process";
import koffi from "koffi";

const [call, ...script] = process.argv.slice(2);
const [LOAD, JUMP_IF_EQUAL, RETURN] = [0x20, 0x15, 0x06];
const SKIP_ONE_IF_NOT = 1 << 24;
const [REFUSE, ALLOW] = [0x50001, 0x7fff0000];
const [NO_NEW_PRIVILEGES, SET_SECCOMP, FILTER] = [38, 22, 2];

const steps = [LOAD, 0, JUMP_IF_EQUAL | SKIP_ONE_IF_NOT, Number(call), RETURN, REFUSE, RETURN, ALLOW];
koffi.struct("program", { length: "ushort", steps: "const uint32_t *" });
const prctl = koffi.load(null).func("int prctl(int, long, const program *, long, long)");
const program = { length: steps.length / 2, steps };
if (prctl(NO_NEW_PRIVILEGES, 1, null, 0, 0) !== 0 || prctl(SET_SECCOMP, FILTER, program, 0, 0) !== 0)
  throw new Error(`the filter was not set: error ${koffi.errno()}`);
process.exitCode = spawnSync(process.execPath, script, { stdio: "inherit" }).status ?? 1;
