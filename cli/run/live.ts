import { InputError } from "../../base/input-error.ts";
import { buildMachine, type ParsedImages } from "../../harness/board/setup.ts";
import { LiveReplay, seedOfCut } from "../../harness/campaign/powercut/live-replay.ts";
import { resolveJudgeOptions } from "../../harness/campaign/settings.ts";
import { Run } from "../../harness/run.ts";
import { parseAttachments } from "../../harness/services/attachments.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Stop } from "../../machine/results.ts";
import { openOutput } from "../../node/files.ts";
import type { RunSetup } from "../../node/serve.ts";
import type { FlagsOf } from "../flags.ts";
import { watchInterruptions } from "../interruption.ts";
import { isInputFile, readSerialInput } from "../serial-input.ts";
import { chooseDebugger } from "../servers/choose-debugger.ts";
import { serveGdb } from "../servers/gdb.ts";
import { serveProbe } from "../servers/probe.ts";
import { demandStaged, readHost, readJudgeOptions } from "../setup.ts";
import type { RunDriver } from "./driver.ts";
import { startHost } from "./hosted.ts";
import { repeatRun } from "./repeat.ts";
import { Session } from "./session.ts";
import { startTrace } from "./trace.ts";

/** The firmware runs by itself, with whatever peers and debugger the flags attach. */
export async function liveDriver(setup: RunSetup, flags: FlagsOf<"run">): Promise<RunDriver> {
  const host = readHost(flags, setup.board);
  if (host && (flags.stlink ?? flags.jtag) !== undefined)
    throw new InputError("a host cannot be used with --stlink or --jtag");
  if (!host && flags.cut === undefined) demandStaged(setup.board);
  const seed = flags.cut === undefined ? flags.seed : seedOfCut(flags.cut, flags.seed);
  // A replay gets a file of input as its campaign did: all of it, at the first power-on.
  const serialInput = flags.cut !== undefined && isInputFile(flags) ? await readSerialInput(flags) : undefined;
  const board = { ...setup.board, seed, serialInput };
  const parsed: ParsedImages = new Map();
  const machine = buildMachine(board, parsed);
  const attachments = serialInput
    ? []
    : parseAttachments(flags, machine.settings.part).filter(({ to }) => !host || to === "stdio");
  const drive: RunDriver["drive"] = async (saveState) => {
    const signal = watchInterruptions();
    const hosting = host && startHost(machine, setup, host, flags);
    const run = hosting?.run.run ?? new Run(machine, setup.run);
    const session = new Session(machine, run, signal);
    if (hosting) session.runner = hosting.run;
    for (const link of hosting?.links ?? []) session.taken.add(link);
    const isClosed = (flags.stlink ?? flags.jtag ?? flags.hostDir) === undefined;
    const runner = (on: Machine, own: Run): Pick<Run, "advance"> => {
      if (flags.cut === undefined) return own;
      const settings = resolveJudgeOptions(readJudgeOptions(flags));
      const alone = isClosed && attachments.length === 0 ? board : undefined;
      return new LiveReplay(on, own, { id: flags.cut, rule: setup.run, settings, board: alone });
    };
    if (!hosting) session.runner = runner(machine, run);
    if (isClosed && !hosting && flags.gdb === undefined && attachments.every(({ to }) => to === "stdio")) {
      machine.evidence.repeater = () =>
        repeatRun({ board, parsed, rule: setup.run, input: session.input?.sent ?? [], runner });
    }
    let trace: ReturnType<typeof openOutput> | undefined;
    let stop: Stop;
    try {
      await session.attach(attachments);
      trace = flags.trace === undefined ? undefined : openOutput(flags.trace);
      if (trace) startTrace(machine, session.newOutput(trace.stream));
      if (flags.gdb !== undefined) stop = await serveGdb({ port: flags.gdb, machine, run, session, signal });
      else if (chooseDebugger(flags)) stop = await serveProbe({ ...flags, machine, run, session, signal, saveState });
      else stop = await session.finish();
    } finally {
      await session.close();
      hosting?.close();
    }
    const readerGone = signal.reason?.signal === "SIGPIPE" && stop.reason === "interrupted";
    return {
      stop,
      midLine: session.midLine,
      readerGone,
      closeTrace: () => trace?.close(),
      writeRecording: hosting?.writeRecording,
    };
  };
  return { machine, drive };
}
