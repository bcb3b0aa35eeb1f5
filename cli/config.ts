// `--config`: flags from a TOML file. Its keys are read off the commands' options, so every flag has one.

import { dirname, isAbsolute, join } from "node:path";
import { type Command, Option } from "commander";
import { printable } from "../base/format.ts";
import { InputError } from "../base/input-error.ts";
import { didYouMean } from "../base/nearest.ts";
import { decodeText } from "../base/text.ts";
import { readInput } from "../node/files.ts";
import { requireLate } from "../node/late-module.ts";

type Table = Readonly<Record<string, unknown>>;

const IMAGES = "images";
/** How an option's help shows that its value, or the part after `=`, is a path. */
const PATH_VALUE = /(<|=)(file|dir)>/i;

/** Gives each command the flag. One file may serve them all. */
export function addConfigOption(commands: readonly Command[]): void {
  for (const command of commands) {
    const option = new Option("--config <file>", "flags and images from a TOML file; those given here win");
    command.addOption(option.helpGroup("Options:")).hook("preAction", () => {
      const path: string | undefined = command.opts().config;
      if (path !== undefined) new Config(path, command, commands).apply();
    });
  }
}

class Config {
  constructor(
    private readonly path: string,
    private readonly command: Command,
    private readonly all: readonly Command[],
  ) {}

  apply(): void {
    const { command, all } = this;
    const { shared, own } = this.split(this.read());
    const chosen = new Map<Option | typeof IMAGES, [key: string, value: unknown]>();
    for (const [key, value] of [...Object.entries(shared), ...Object.entries(own)]) {
      const option = key === IMAGES ? IMAGES : optionOf(command, key);
      const takers = all.filter((other) => optionOf(other, key)).map((other) => other.name());
      if (option) chosen.set(option, [key, value]);
      else if (takers.length === 0) throw this.unknown(key);
      else this.tell(`${key} is for ${takers.join(" and ")}, so ${command.name()} leaves it out`);
    }
    for (const [option, [key, value]] of chosen) {
      if (option === IMAGES) this.giveImages(value);
      else if (command.getOptionValueSource(option.attributeName()) !== "cli") this.give(option, key, value);
    }
  }

  private read(): Table {
    const { parse, TomlError } = requireLate<typeof import("smol-toml")>("smol-toml");
    // Old editors end lines with CR alone, and a file with Ctrl-Z.
    const text = decodeText(readInput(this.path))
      .replace(/\r+\n?/g, "\n")
      .replaceAll("\x1a", "");
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      const cause = error.message.split("\n")[0].replace(/^Invalid TOML document: /, "");
      const line = text.split("\n")[error.line - 1]?.trim() ?? "";
      throw this.refusal(`line ${error.line}: ${cause}, in ${JSON.stringify(line)}${adviceFor(line)}`);
    }
  }

  /** A table that is named after a command holds keys for that command alone. They are checked whichever runs. */
  private split(table: Table): { shared: Table; own: Table } {
    const shared: Record<string, unknown> = { ...table };
    let own: Table = {};
    for (const command of this.all) {
      const section = shared[command.name()];
      if (!isTable(section)) continue;
      delete shared[command.name()];
      const stray = Object.keys(section).find((key) => key !== IMAGES && !optionOf(command, key));
      if (stray !== undefined) throw this.unknown(stray, [command], ` under [${command.name()}]`);
      if (command === this.command) own = section;
    }
    return { shared, own };
  }

  private giveImages(value: unknown): void {
    const { command } = this;
    const images = [value].flat().map((each) => this.besideFile(this.textOf(IMAGES, each)));
    if (command.args.length > 0) return;
    command.args = images;
    command.processedArgs = [images];
  }

  private give(option: Option, key: string, value: unknown): void {
    const event = `option:${option.name()}`;
    if (!option.required) {
      if (typeof value !== "boolean") throw this.refusal(`${key} must be true or false, with no quotes`);
      // `reuse = false` and `no-reuse = true` are one.
      if (value === (key === option.name())) this.emit(event);
      return;
    }
    const values = [value].flat();
    if (values.length > 1 && !collects(option)) throw this.refusal(`${key} takes one value, and not a list`);
    for (const each of values) {
      const isSwitch = typeof each === "boolean" && option.flags.includes("<on|off>");
      this.emit(event, this.withPath(option, isSwitch ? String(each) : this.textOf(key, each)));
    }
  }

  private emit(event: string, typed?: string): void {
    try {
      (this.command as unknown as NodeJS.EventEmitter).emit(event, typed);
    } catch (error) {
      throw error instanceof InputError ? this.refusal(error.message.replace(/^--/, "")) : error;
    }
  }

  private textOf(key: string, value: unknown): string {
    if (typeof value === "string" || typeof value === "number") return String(value);
    throw this.refusal(`${key} must be text or a number, as it is typed on the command line`);
  }

  private withPath({ flags }: Option, typed: string): string {
    const kind = PATH_VALUE.exec(flags)?.[1];
    const start = kind === "=" ? typed.indexOf("=") + 1 : 0;
    return kind && (kind === "<" || start > 0) ? typed.slice(0, start) + this.besideFile(typed.slice(start)) : typed;
  }

  private besideFile(path: string): string {
    return isAbsolute(path) || path === "-" || path === "" ? path : join(dirname(this.path), path);
  }

  private unknown(key: string, commands: readonly Command[] = this.all, where: string = ""): InputError {
    const keys = commands.flatMap((command) => usableOptions(command).map((option) => option.name()));
    return this.refusal(`no key is named ${JSON.stringify(key)}${where}${didYouMean(key, [IMAGES, ...keys])}`);
  }

  private refusal(cause: string): InputError {
    return new InputError(`${this.path}: ${cause}`);
  }

  private tell(line: string): void {
    process.stderr.write(`flashline: ${printable(`${this.path}: ${line}`)}\n`);
  }
}

/** Hidden ones are there only to refuse another command's flags. */
function usableOptions({ options }: Command): Option[] {
  return options.filter((option) => !option.hidden && option.name() !== "config");
}

function optionOf(command: Command, key: string): Option | undefined {
  return usableOptions(command).find(
    (option) => option.name() === key || (option.negate && option.name() === `no-${key}`),
  );
}

function collects({ description }: Option): boolean {
  return description.endsWith("(repeats)");
}

function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

function adviceFor(line: string): string {
  if (line.includes("\u00a0")) return "; it has a no-break space, where a plain one must be";
  if (/"[^"]*\\/.test(line)) return "; a path with backslashes needs 'single quotes'";
  return /^[\w-]+\s*=\s*[^\s"'[]/.test(line) ? '; text needs "quotes"' : "";
}
