import type { Size } from "../../base/bytes.ts";
import { hex } from "../../base/format.ts";
import { CORE_DEBUG_BASE, REGWNR } from "../../cpu/system/debug/core-debug.ts";
import { Dp, IDCODES } from "./debug-port.ts";
import { type Block, Link, littleEndian, type Outcome, Status } from "./stlink-link.ts";
import { AIRCR, SYSTEM_RESET, type Target } from "./target.ts";

/** 0483:3748, an ST-LINK/V2. */
export const USB_IDS: Uint8Array = littleEndian(0x3748_0483);
/** V2J37S7, high byte first. From J32 on, OpenOCD's dapdirect transports move memory in blocks. */
const FIRMWARE = Uint8Array.of(0x29, 0x47);

const DEBUG_COMMAND = 0xf2;
const [DCRSR, DCRDR] = [CORE_DEBUG_BASE + 4, CORE_DEBUG_BASE + 8];
const [MODE_IDLE, MODE_DEBUG] = [1, 2];
const ENTER_SWD = 0xa3;
const [NRST_LOW, NRST_HIGH] = [0, 1];
/** In place of an access port's number. */
const DEBUG_PORT = 0xffff;
/** VDD is measured through a divider of two, against a reference of 1.2 V. */
const REFERENCE_MILLIVOLTS = 2400;

/** The steps of a batch. */
const enum Item {
  Address = 1,
  Write = 2,
  Read = 3,
  Port = 5,
}

/** Takes the 16 bytes of a command and any data after them. A reply that is too short ends in zeros. */
type Command = (command: Buffer, data: Buffer) => Uint8Array;

const NOTHING = new Uint8Array(0);

/** The USB commands of an ST-LINK/V2. ST does not publish them, so these are the ones that OpenOCD sends. */
export class Stlink {
  private readonly link: Link;
  private readonly commands: Readonly<Record<number, Command>>;
  private lastTransfer: Outcome = { status: Status.Ok, address: 0 };
  private lastBatch: Uint8Array = NOTHING;

  constructor(
    private readonly target: Target,
    private readonly log: (line: string) => void,
  ) {
    this.link = new Link(target);
    this.commands = { ...this.probeCommands(), ...this.memoryCommands(), ...this.coreCommands() };
  }

  /** Nothing if the command is not known. */
  perform(command: Buffer, data: Buffer): Uint8Array | undefined {
    const code = command[0] === DEBUG_COMMAND ? command.readUInt16BE(0) : command[0];
    if (!this.commands[code]) this.log(`the ST-LINK command ${hex(code, 2)} is not supported`);
    return this.commands[code]?.(command, data);
  }

  private probeCommands(): Record<number, Command> {
    const { link, target } = this;
    const agree = (): Uint8Array => littleEndian(Status.Ok);
    const [VERSION, MODE, VOLTAGE] = [0xf1, 0xf5, 0xf7];
    const [ENTER, EXIT, IDCODE, NRST, SWD_SPEED, JTAG_SPEED] = [0xf230, 0xf221, 0xf231, 0xf23c, 0xf243, 0xf244];
    const [START_TRACE, STOP_TRACE, TRACE_BYTES] = [0xf240, 0xf241, 0xf242];
    const [READ_DAP, WRITE_DAP, OPEN_AP, CLOSE_AP] = [0xf245, 0xf246, 0xf24b, 0xf24c];
    return {
      [VERSION]: () => Buffer.concat([FIRMWARE, USB_IDS]),
      [MODE]: () => littleEndian(link.port ? MODE_DEBUG : MODE_IDLE),
      [VOLTAGE]: () => littleEndian(REFERENCE_MILLIVOLTS, Math.round(1000 * target.vdd)),
      [ENTER]: ([, , wire]) => littleEndian(link.connect(wire === ENTER_SWD ? "swd" : "jtag")),
      [EXIT]: () => {
        link.disconnect();
        return NOTHING;
      },
      [IDCODE]: () => (link.port ? littleEndian(Status.Ok, IDCODES[link.port.wire]) : littleEndian(Status.NoTarget)),
      [NRST]: ([, , level]) => {
        if (level !== NRST_HIGH) target.holdReset(true);
        if (level !== NRST_LOW) target.holdReset(false);
        return agree();
      },
      [START_TRACE]: () => {
        this.log("SWO carries nothing: what the firmware writes to ITM port 0 is on Flashline's standard output");
        return agree();
      },
      [TRACE_BYTES]: () => littleEndian(0),
      [READ_DAP]: (command) => this.reachPort(command),
      [WRITE_DAP]: (command) => this.reachPort(command, command.readUInt32LE(6)),
      ...Object.fromEntries([SWD_SPEED, JTAG_SPEED, STOP_TRACE, OPEN_AP, CLOSE_AP].map((code) => [code, agree])),
    };
  }

  /** How a block went is asked afterwards. */
  private memoryCommands(): Record<number, Command> {
    const move = (direction: "read" | "write", size: Size, increments: boolean = true): Command => {
      return (command, data) => {
        const length = command.readUInt16LE(6);
        const block: Block = { address: command.readUInt32LE(2), size, increments, port: command[8] };
        const bytes = direction === "read" ? new Uint8Array(length) : data.subarray(0, length);
        const isWhole = bytes.length === length;
        this.lastTransfer = isWhole
          ? this.link.transfer(direction, block, bytes)
          : { ...block, status: Status.Refused };
        return bytes;
      };
    };
    const [READ_32, WRITE_32, READ_16, WRITE_16, READ_8, WRITE_8] = [0xf207, 0xf208, 0xf247, 0xf248, 0xf20c, 0xf20d];
    const [READ_FIFO, WRITE_FIFO, RUN_BATCH, BATCH_RESULTS, LAST_STATUS] = [0xf254, 0xf250, 0xf251, 0xf252, 0xf23e];
    return {
      [READ_32]: move("read", 4),
      [WRITE_32]: move("write", 4),
      [READ_16]: move("read", 2),
      [WRITE_16]: move("write", 2),
      [READ_8]: move("read", 1),
      [WRITE_8]: move("write", 1),
      [READ_FIFO]: move("read", 4, false),
      [WRITE_FIFO]: move("write", 4, false),
      [LAST_STATUS]: () => littleEndian(this.lastTransfer.status, this.lastTransfer.address),
      [RUN_BATCH]: (command, data) => {
        this.lastBatch = this.runBatch(command.readUInt32LE(2), data);
        return NOTHING;
      },
      [BATCH_RESULTS]: () => this.lastBatch,
    };
  }

  private coreCommands(): Record<number, Command> {
    const { link } = this;
    const [RESET, READ_REGISTER, WRITE_REGISTER, WRITE_WORD, READ_WORD] = [0xf232, 0xf233, 0xf234, 0xf235, 0xf236];
    return {
      // OpenOCD sends this after a reset of its own, and the firmware is to start only once.
      [RESET]: () => littleEndian(this.target.justReset ? Status.Ok : link.writeWord(AIRCR, SYSTEM_RESET)),
      [READ_REGISTER]: ([, , selector]) => {
        link.writeWord(DCRSR, selector);
        return littleEndian(...link.readWord(DCRDR));
      },
      [WRITE_REGISTER]: (command) => {
        link.writeWord(DCRDR, command.readUInt32LE(3));
        return littleEndian(link.writeWord(DCRSR, REGWNR | command[2]));
      },
      [WRITE_WORD]: (command) => littleEndian(link.writeWord(command.readUInt32LE(2), command.readUInt32LE(6))),
      [READ_WORD]: (command) => littleEndian(...link.readWord(command.readUInt32LE(2))),
    };
  }

  /** One register of the debug port or of an access port. A sticky error is left for the client to clear. */
  private reachPort(command: Buffer, value?: number): Uint8Array {
    const { port } = this.link;
    if (!port) return littleEndian(Status.NoTarget);
    const [number, register] = [command.readUInt16LE(2), command.readUInt16LE(4)];
    if (number === DEBUG_PORT) {
      if (value === undefined) return littleEndian(Status.Ok, port.read(register & Dp.RDBUFF));
      port.write(register & Dp.RDBUFF, value);
      return littleEndian(Status.Ok);
    }
    port.choose(number, register);
    let result = 0;
    if (value === undefined) result = port.readAp(register);
    else port.writeAp(register, value);
    return littleEndian(port.stickyError ? Status.ApFault : Status.Ok, result);
  }

  /** A byte for each item, padded to a word, and then a word for each. The results are values, and then statuses. */
  private runBatch(items: number, data: Buffer): Uint8Array {
    const operands = 4 * Math.ceil(items / 4);
    if (data.length < operands + 4 * items) return NOTHING;
    let [port, address, status] = [0, 0, Status.Ok];
    const [values, statuses]: number[][] = [[], []];
    for (let index = 0; index < items; index++) {
      const [item, operand] = [data[index], data.readUInt32LE(operands + 4 * index)];
      let value = 0;
      // What follows a failure is not carried out, as behind a sticky error.
      if (status === Status.Ok) {
        if (item === Item.Port) port = operand;
        else if (item === Item.Address) address = operand;
        else if (item === Item.Read) [status, value] = this.link.readWord(operand, port);
        else status = item === Item.Write ? this.link.writeWord(address, operand, port) : Status.Refused;
      }
      values.push(value);
      statuses.push(status);
    }
    return littleEndian(...values, ...statuses);
  }
}
