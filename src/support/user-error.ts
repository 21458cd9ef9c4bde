/** A mistake the user can mend. It prints without a stack trace and exits 2. */
export class UserError extends Error {
  override readonly name = "UserError";

  /** `message` names the place and the cause; `help` gives the fix. */
  constructor(
    message: string,
    readonly help?: string,
  ) {
    super(message);
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
