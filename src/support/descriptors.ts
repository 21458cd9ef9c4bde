import { errorCode, errorMessage, UserError } from "./user-error.js";

/** Anything can fail for lack of file descriptors, even the loading of polyrun's own code. That is not a bug. */
export function descriptorShortage(error: unknown): UserError | null {
  // A thread that cannot start has a code of its own, and the system's code in its message.
  const code = errorCode(error);
  switch (code === "ERR_WORKER_INIT_FAILED" ? /E[MN]FILE/.exec(errorMessage(error))?.[0] : code) {
    case "EMFILE":
      return new UserError("polyrun ran out of file descriptors", "raise the limit, as in `ulimit -n 4096`");
    case "ENFILE":
      return new UserError(
        "the machine ran out of file descriptors",
        "end other programs, or raise fs.file-max with sysctl",
      );
    default:
      return null;
  }
}
