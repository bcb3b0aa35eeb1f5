/** The user's file, flag or argument is at fault. The message is one line that names the cause. */
export class InputError extends Error {
  override readonly name: string = "InputError";
}
