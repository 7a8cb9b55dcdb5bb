// Modbus probes on one RS-485 pair, as the chip's own pins and UART drive it. The replies are the rig's.
//
// A probe answers only a whole frame at its own rate and parity, after three and a half characters of silence.

import { ProbeWire, crcOf } from "./probe_wire.mjs";

const MS = 1e6;
const [EIGHT_BITS, EVEN, ODD] = [0b1100000, 0b110, 0b010];

export class ModbusWire extends ProbeWire {
  isSetUpFor({ baud, parity }) {
    return this.hasLine(baud, EIGHT_BITS | (parity === null ? 0 : parity ? ODD : EVEN), 0);
  }

  /** The UART has begun to send these. */
  carry(bytes) {
    if (!this.isDriven || !this.hasPins) return;
    const [silence, ends] = [this.clock.nanos - this.quietFrom, this.uart.idleAt];
    const probe = this.warmProbes.find((each) => each.address === bytes[0] && this.isSetUpFor(each));
    this.quietFrom = ends;
    if (!probe || bytes.length !== 8 || crcOf(bytes, 0xffff)) return;
    const gap = Math.max(38.5e9 / probe.baud, 1.75 * MS);
    if (silence < gap) return;
    this.at(ends - 0.05 * MS, () => {
      if (!this.isDriven) return; // it was cut short
      this.tell("probe", probe.index, bytes[1], bytes.readUInt16BE(2), bytes.readUInt16BE(4));
      this.at(ends + gap, () => this.answer(probe));
    });
  }

  answer(probe) {
    const reply = Buffer.of(probe.address, ...this.values);
    const crc = crcOf(reply, 0xffff);
    const character = ((10 + (probe.parity !== null)) * 1e9) / probe.baud;
    this.speak(Buffer.of(...reply, crc & 0xff, crc >> 8), character, () => this.isSetUpFor(probe));
  }
}
