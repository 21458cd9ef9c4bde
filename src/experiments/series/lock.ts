import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { errorCode, UserError } from "../../support/user-error.js";

export const LOCK = "series.lock";

export function lock(folder: string): void {
  const path = join(folder, LOCK);
  if (existsSync(path)) {
    const holder = Number(readFileSync(path, "utf8"));
    if (isAnotherProcess(holder)) {
      throw new UserError(
        `process ${holder} is running the series in ${folder}`,
        `wait for it to end; if it is not polyrun, delete ${path}`,
      );
    }
    rmSync(path);
  }
  writeFileSync(path, `${process.pid}\n`, { flag: "wx" });
}

function isAnotherProcess(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}
