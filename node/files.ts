import * as fs from "node:fs";
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { InputError } from "../base/input-error.ts";
import { checkFileSize } from "../loader/limits.ts";

/** Links may form a circle. */
const MAX_LINKS = 40;
const CHUNK_BYTES = 64 << 10;

const CAUSES: Record<string, string> = {
  EACCES: "permission denied",
  EISDIR: "it is a folder",
  ENOENT: "no such file or folder",
  ENOSPC: "the disk is full",
  ENOTDIR: "part of the path is not a folder",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
};

/** Turns the system's refusal of `work` into one line. */
export function attempt<Result>(verb: "read" | "write", path: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof Error && "code" in error ? refusal(verb, path, error as NodeJS.ErrnoException) : error;
  }
}

/** A whole file, or pipe, within the limit on its size. */
export function readInput(path: string): Uint8Array {
  return attempt("read", path, () => {
    const stats = fs.statSync(path);
    checkFileSize(path, stats.size);
    if (stats.isFile()) return fs.readFileSync(path);
    // A pipe or a device has no size, and may have no end.
    const [chunks, chunk] = [[] as Buffer[], Buffer.alloc(CHUNK_BYTES)];
    const descriptor = fs.openSync(path, "r");
    for (let length = 0, last = -1; last !== 0; length += last) {
      checkFileSize(path, length);
      last = fs.readSync(descriptor, chunk);
      chunks.push(Buffer.from(chunk.subarray(0, last)));
    }
    fs.closeSync(descriptor);
    return Buffer.concat(chunks);
  });
}

let reserved: NodeJS.WriteStream | undefined;

/** The real one, even where a report has it to itself. */
export function standardOutput(): NodeJS.WriteStream {
  return reserved ?? process.stdout;
}

/**
 * Refuses, before a long run, outputs that could not be written or that would overwrite an input or each other. One that
 * goes to standard output is alone there: what the firmware, a script or the command prints then goes to standard error.
 */
export function checkOutputs(outputs: readonly string[], inputs: readonly string[]): void {
  const taken = new Map<string | undefined, string>();
  for (const path of inputs) if (statsOf(path)?.isFile()) taken.set(identityOf(path), "it is also an input");
  for (const path of outputs) {
    if (path === "" || path.startsWith("--"))
      throw new InputError(`an output file's name is missing${path && ` before ${path}`}`);
    const standard = standardStream(path);
    const isReport = standard === standardOutput();
    if (standard && !isReport) continue;
    const identity = isReport ? (identityOf(1) ?? "-") : identityOf(path);
    if (taken.has(identity)) throw new InputError(`cannot write ${path}: ${taken.get(identity)}`);
    if (identity) taken.set(identity, isReport ? "another output has standard output" : "two outputs have that name");
    if (isReport) {
      reserved = standard;
      Object.defineProperty(process, "stdout", { value: process.stderr });
    } else attempt("write", path, () => tryWriting(path));
  }
}

function tryWriting(path: string): void {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory() || /[\\/]$/.test(path)) throw new InputError(`cannot write ${path}: it is a folder`);
  if (stats) fs.accessSync(path, fs.constants.W_OK);
  if (isStream(path)) return;
  // Permission bits do not tell of read-only or full file systems, so try.
  const temporary = besideFile(realPath(path));
  fs.writeFileSync(temporary, "");
  fs.unlinkSync(temporary);
}

/** Replaces a file all at once: whenever the process dies, the old contents or the new are there. */
export function writeOutput(path: string, data: string | Uint8Array): void {
  const standard = standardStream(path);
  if (standard) standard.write(data);
  else if (attempt("write", path, () => isStream(path))) attempt("write", path, () => fs.writeFileSync(path, data));
  else replaceFile(path, (descriptor) => fs.writeFileSync(descriptor, data));
}

/** Likewise, with what `fill` writes to an empty file. `install` gives that file its name. */
export function replaceFile(
  path: string,
  fill: (descriptor: number) => void,
  install: (written: string, target: string) => void = fs.renameSync,
): void {
  const target = realPath(path);
  const temporary = besideFile(target);
  attempt("write", path, () => {
    const mode = fs.statSync(target, { throwIfNoEntry: false })?.mode;
    const descriptor = fs.openSync(temporary, "w", mode);
    try {
      try {
        if (mode !== undefined) keepMode(descriptor, mode);
        fill(descriptor);
        fs.fsyncSync(descriptor);
      } finally {
        fs.closeSync(descriptor);
      }
      install(temporary, target);
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  });
}

export function writeJson(path: string, value: unknown): void {
  writeOutput(path, `${JSON.stringify(value, undefined, 2)}\n`);
}

/** One output that fails does not cost the others. The failures are thrown at the end, as one. */
export async function writeAll(writers: readonly (() => unknown)[]): Promise<void> {
  const failures: Error[] = [];
  for (const write of writers) {
    try {
      await write();
    } catch (error) {
      failures.push(error as Error);
    }
  }
  const unforeseen = failures.find((error) => !(error instanceof InputError));
  if (failures.length > 0) throw unforeseen ?? new InputError(failures.map(({ message }) => message).join("; "));
}

/** For output too long to hold. `close` reports a failure of any write. */
export function openOutput(path: string): { stream: Writable; close(): Promise<void> } {
  const standard = standardStream(path);
  if (standard) return { stream: standard, close: async () => {} };
  const stream = fs.createWriteStream("", { fd: attempt("write", path, () => fs.openSync(path, "w")) });
  const outcome = finished(stream).catch((error: NodeJS.ErrnoException) => error);
  const close = async (): Promise<void> => {
    stream.end();
    const error = await outcome;
    if (error && error.code !== "EPIPE") throw refusal("write", path, error);
  };
  return { stream, close };
}

/** As `openOutput`, for a writer that cannot wait for the event loop. */
export function openBlockingOutput(path: string): { stream: Writable; close(): void } {
  const standard = standardStream(path);
  if (standard) return { stream: standard, close: () => {} };
  const descriptor = attempt("write", path, () => fs.openSync(path, "w"));
  const write = (bytes: Uint8Array, _encoding: unknown, done: () => void): void => {
    attempt("write", path, () => fs.writeFileSync(descriptor, bytes));
    done();
  };
  return { stream: new Writable({ write }), close: () => fs.closeSync(descriptor) };
}

function refusal(verb: string, path: string, { code = "", message }: NodeJS.ErrnoException): InputError {
  return new InputError(`cannot ${verb} ${path}: ${CAUSES[code] ?? message}`);
}

/** The umask has narrowed it. Some file systems have no modes to set. */
function keepMode(descriptor: number, mode: number): void {
  try {
    fs.fchmodSync(descriptor, mode & 0o777);
  } catch {}
}

function standardStream(path: string): NodeJS.WriteStream | undefined {
  if (path === "-" || path === "/dev/stdout") return standardOutput();
  if (path === "/dev/stderr") return process.stderr;
  const identity = identityOf(path);
  if (identity && identity === identityOf(1)) return standardOutput();
  return identity && identity === identityOf(2) ? process.stderr : undefined;
}

/** The same for every name of one file or pipe. A terminal or /dev/null has none, since nothing is lost there. */
function identityOf(file: string | number): string | undefined {
  const stats = statsOf(file);
  if (stats?.isCharacterDevice()) return undefined;
  if (stats?.ino) return `${stats.dev}:${stats.ino}`;
  return typeof file === "string" ? realPath(file) : undefined;
}

function statsOf(file: string | number): fs.BigIntStats | undefined {
  try {
    return typeof file === "string" ? fs.statSync(file, { bigint: true }) : fs.fstatSync(file, { bigint: true });
  } catch {
    return undefined;
  }
}

/** A pipe, a device or one of the process's own descriptors, which is written to and never replaced. */
function isStream(path: string): boolean {
  return path.startsWith("/dev/fd/") || fs.statSync(path, { throwIfNoEntry: false })?.isFile() === false;
}

/** Follows links, even to a file that is not there yet, so that replacing a file keeps the link to it. */
export function realPath(path: string, links: number = 0): string {
  try {
    return fs.realpathSync.native(path);
  } catch {
    if (dirname(path) === path || links === MAX_LINKS) return resolve(path);
  }
  const folder = realPath(dirname(path), links);
  const own = join(folder, basename(path));
  try {
    const target = fs.readlinkSync(own);
    return realPath(isAbsolute(target) ? target : folder + sep + target, links + 1);
  } catch {
    return own;
  }
}

/** A hidden file of ours, by default this process's temporary one. */
export function besideFile(target: string, suffix: string = `${process.pid}.tmp`): string {
  return join(dirname(target), `.${basename(target).slice(0, 48)}.${suffix}`);
}
