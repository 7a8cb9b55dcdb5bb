// SDI-12 probes on one wire, as the chip's own pins and UART drive it. The values are the rig's.
//
// A probe answers only after a whole break and its marking, at 1200 baud 7E1, with the line turned round in time.

import { ProbeWire, crcOf } from "./probe_wire.mjs";
import { GPIOPinState } from "./rp2040js.mjs";

const MS = 1e6;
const CHARACTER = (25 / 3) * MS;
const [BREAK, MARKING, LONGEST_IDLE, RELEASE] = [12 * MS, CHARACTER, 87 * MS, 7.5 * MS];
const [REPLY_DELAY, MEASURING] = [9 * MS, 50 * MS];
const SEVEN_EVEN_ONE = 0b1000110;

function checkOf(text) {
  const crc = crcOf(Buffer.from(text), 0);
  return String.fromCharCode(64 | (crc >> 12), 64 | ((crc >> 6) & 63), 64 | (crc & 63));
}

export class Sdi12Wire extends ProbeWire {
  pages = [];
  spacingFrom = null;
  brokenAt = null; // when a break ended, if the probes are still awake
  heldUntil = -Infinity; // by the probe that last spoke

  constructor(mcu, uart, probes, tell) {
    super(mcu, uart, probes, tell);
    this.invert = +probes[0].invert;
    for (const pin of [this.tx, this.direction]) pin.addListener(() => this.followBreak());
  }

  get isSetUp() {
    return this.hasLine(1200, SEVEN_EVEN_ONE, this.invert);
  }

  followBreak() {
    const now = this.clock.nanos;
    if (this.isDriven && this.tx.value === (this.invert ? GPIOPinState.High : GPIOPinState.Low)) {
      this.spacingFrom ??= Math.max(now, this.heldUntil);
    } else if (this.spacingFrom !== null) {
      this.tell("break", (now - this.spacingFrom) / MS);
      if (now - this.spacingFrom >= BREAK) this.brokenAt = this.quietFrom = now;
      this.spacingFrom = null;
    }
  }

  /** The UART has begun to send these. */
  carry(bytes) {
    if (!this.isDriven || !this.isSetUp) return;
    const [now, ends, command] = [this.clock.nanos, this.uart.idleAt, bytes.toString("latin1")];
    if (now - this.quietFrom > LONGEST_IDLE) this.brokenAt = null;
    const isHeard = this.brokenAt !== null && now - this.brokenAt >= MARKING && now >= this.heldUntil;
    const probe = this.warmProbes.find((each) => each.address === command[0]);
    this.quietFrom = ends;
    bytes.forEach((byte, index) => this.at(now + (index + 0.9) * CHARACTER, () => this.uart.receive(Buffer.of(byte))));
    if (!isHeard || !probe) return;
    this.at(ends - 0.05 * MS, () => {
      if (!this.isDriven) return; // it was cut short
      if (/^.[MCR]/.test(command)) this.tell("probe", probe.index);
      this.at(ends + REPLY_DELAY, () => this.answer(probe.address, command.slice(1)));
    });
  }

  answer(address, command) {
    const data = (values) => address + values + (this.hasCrc ? checkOf(address + values) : "");
    const [, kind, crc, digit] = /^([MCRD])(C?)(\d?)!$/.exec(command) ?? [];
    if (!kind) return;
    if (kind === "D") return this.say(data((this.clock.nanos >= this.readyAt && this.pages[+digit]) || ""));
    [this.hasCrc, this.pages] = [!!crc, [""]];
    if (kind === "R") return this.say(data(this.values.join("")));
    for (const value of this.values) {
      if (this.pages.at(-1).length + value.length > (kind === "M" ? 35 : 75)) this.pages.push("");
      this.pages[this.pages.length - 1] += value;
    }
    this.say(`${address}001${String(this.values.length).padStart(kind === "M" ? 1 : 2, "0")}`);
    this.readyAt = this.quietFrom + MEASURING;
    if (kind === "M") this.at(this.readyAt, () => this.say(address));
  }

  say(text) {
    this.speak(Buffer.from(text + "\r\n", "latin1"), CHARACTER, () => this.isSetUp);
    this.heldUntil = this.quietFrom + RELEASE;
  }
}
