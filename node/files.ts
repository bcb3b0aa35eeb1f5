import * as fs from "node:fs";
import { basename, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { InputError } from "../base/input-error.ts";
import { checkFileSize, MAX_FILE_BYTES } from "../loader/limits.ts";

/** Links may form a circle. */
const MAX_LINKS = 40;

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

/** A whole file, or pipe, of at most `MAX_FILE_BYTES`. */
export function readInput(path: string): Uint8Array {
  return attempt("read", path, () => {
    const stats = fs.statSync(path);
    checkFileSize(path, stats.size);
    if (stats.isFile()) return fs.readFileSync(path);
    // A pipe or a device has no size, and may have no end. The buffer's untouched pages cost nothing.
    const bytes = Buffer.allocUnsafeSlow(MAX_FILE_BYTES + 1);
    const descriptor = fs.openSync(path, "r");
    let length = 0;
    for (let last = -1; last !== 0; length += last) {
      checkFileSize(path, length);
      last = fs.readSync(descriptor, bytes, length, bytes.length - length, null);
    }
    fs.closeSync(descriptor);
    return new Uint8Array(bytes.subarray(0, length));
  });
}

/** Where a command's own table goes: standard output, unless one of `outputs` has taken it. */
export function tableStream(outputs: readonly (string | undefined)[]): NodeJS.WriteStream {
  return outputs.map(standardStream).includes(process.stdout) ? process.stderr : process.stdout;
}

/** Refuses, before a long run, outputs that could not be written or that would overwrite an input or each other. */
export function checkOutputs(outputs: readonly (string | undefined)[], inputs: readonly string[]): void {
  const taken = new Map(inputs.map((path) => [realPath(path), "it is also an input"]));
  for (const path of outputs) {
    if (path === undefined || standardStream(path)) continue;
    if (path === "" || path.startsWith("--"))
      throw new InputError(`an output file's name is missing${path && ` before ${path}`}`);
    attempt("write", path, () => {
      const stats = fs.statSync(path, { throwIfNoEntry: false });
      if (stats?.isDirectory() || /[\\/]$/.test(path)) throw new InputError(`cannot write ${path}: it is a folder`);
      if (stats) fs.accessSync(path, fs.constants.W_OK);
      if (isStream(path)) return;
      const target = realPath(path);
      if (taken.has(target)) throw new InputError(`cannot write ${path}: ${taken.get(target)}`);
      taken.set(target, "two outputs have that name");
      // Permission bits do not tell of read-only or full file systems, so try.
      fs.writeFileSync(temporaryFor(target), "");
      fs.rmSync(temporaryFor(target));
    });
  }
}

/** Replaces a file all at once: whenever the process dies, the old contents or the new are there. */
export function writeOutput(path: string, data: string | Uint8Array): void {
  const standard = standardStream(path);
  if (standard) standard.write(data);
  else if (attempt("write", path, () => isStream(path))) attempt("write", path, () => fs.writeFileSync(path, data));
  else replaceFile(path, (descriptor) => fs.writeFileSync(descriptor, data));
}

/** Likewise, with what `fill` writes to an empty file. */
export function replaceFile(path: string, fill: (descriptor: number) => void): void {
  attempt("write", path, () => replace(realPath(path), fill));
}

export function writeJson(path: string, value: unknown): void {
  writeOutput(path, `${JSON.stringify(value, undefined, 2)}\n`);
}

/** One output that fails does not cost the others. The first failure is thrown at the end. */
export async function writeAll(writers: readonly (() => unknown)[]): Promise<void> {
  const failures: unknown[] = [];
  for (const write of writers) {
    try {
      await write();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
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

function replace(target: string, fill: (descriptor: number) => void): void {
  const temporary = temporaryFor(target);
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
    fs.renameSync(temporary, target);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/** The umask has narrowed it. Some file systems have no modes to set. */
function keepMode(descriptor: number, mode: number): void {
  try {
    fs.fchmodSync(descriptor, mode & 0o777);
  } catch {}
}

function standardStream(path: string | undefined): NodeJS.WriteStream | undefined {
  if (path === "-" || path === "/dev/stdout") return process.stdout;
  return path === "/dev/stderr" ? process.stderr : undefined;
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

function temporaryFor(target: string): string {
  return join(dirname(target), `.${basename(target).slice(0, 48)}.${process.pid}.tmp`);
}
