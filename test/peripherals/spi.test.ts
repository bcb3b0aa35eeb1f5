import { describe, expect, it } from "vitest";
import { parsePin } from "../../peripherals/gpio/pin.ts";
import { RCC, Rig } from "./rig.ts";

const [CR1, CR2, SR, DR] = [0x40013000, 0x40013004, 0x40013008, 0x4001300c];
const [RXNE, TXE, MODF, OVR, BSY] = [1, 2, 0x20, 0x40, 0x80];
/** SSM, SSI, SPE and MSTR, at a quarter of the bus clock. */
const MASTER = 0x034c;

function master(cr1 = MASTER) {
  const rig = new Rig();
  rig.write(RCC.APB2ENR, 1 << 12);
  rig.write(CR1, cr1);
  return rig;
}

function transfer(rig, frame) {
  rig.write(DR, frame);
  rig.cycles(64);
  return rig.read(DR);
}

describe("SPI master (RM0090 28.3)", () => {
  it("takes eight clocks for a frame, and reads ones from an empty bus", () => {
    const rig = master();
    rig.write(CR2, 0x40);
    rig.write(DR, 0x9f, 1);
    rig.cycles(31);
    expect(rig.read(SR)).toBe(TXE | BSY);
    rig.cycles(1);
    expect([rig.read(SR), [...rig.raised], rig.read(DR), rig.read(SR)]).toEqual([TXE | RXNE, [35], 0xff, TXE]);
  });

  it.each([
    ["16 bits", 0x800, 0x1234, 0x1234, 0xa501],
    ["8 bits, lowest first", 0x80, 0x12, 0x48, 0x80],
  ])("exchanges %s with a device", (_, format, sent, onWire, received) => {
    const rig = master(MASTER | format);
    const heard = [];
    rig.chip.spi.SPI1.attach({ exchange: (frame) => heard.push(frame) && 0xa501 });
    expect([transfer(rig, sent), heard]).toEqual([received, [onWire]]);
  });

  it("follows a chip select", () => {
    const rig = master();
    const selections = [];
    rig.drive("PA4", true);
    const remove = rig.chip.spi.SPI1.attach(
      { exchange: () => 7, select: (on) => selections.push(on) },
      parsePin("PA4"),
    );
    expect(transfer(rig, 0)).toBe(0xff);
    rig.drive("PA4", false);
    expect(transfer(rig, 0)).toBe(7);
    remove();
    expect([transfer(rig, 0), selections]).toEqual([0xff, [true]]);
  });

  it("overruns, until DR and then SR are read", () => {
    const rig = master();
    rig.chip.spi.SPI1.attach({ exchange: (frame) => frame });
    rig.write(DR, 1);
    rig.write(DR, 2);
    rig.cycles(64);
    expect([rig.read(SR) & OVR, rig.read(DR), rig.read(SR) & OVR, rig.read(SR) & OVR]).toEqual([OVR, 1, OVR, 0]);
  });

  it("has a mode fault when its own NSS is low", () => {
    const rig = master(MASTER & ~0x100);
    expect([rig.read(SR) & MODF, rig.read(CR1) & 0x44]).toEqual([MODF, 0]);
  });

  it("stays off after a mode fault until SR is accessed and then CR1 written (RM0090 28.3.10)", () => {
    const rig = master(MASTER & ~0x100);
    rig.write(CR1, MASTER);
    expect([rig.read(CR1) & 0x44, rig.read(SR) & MODF]).toEqual([0, MODF]);
    rig.write(CR1, MASTER & ~0x44);
    rig.write(CR1, MASTER);
    expect([rig.read(CR1) & 0x44, rig.read(SR) & MODF]).toEqual([0x44, 0]);
  });
});
