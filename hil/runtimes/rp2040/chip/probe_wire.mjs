// What SDI-12 and Modbus probes share: the chip's second UART, a pin that turns the line round, and a switched supply.

import { GPIOPinState } from "./rp2040js.mjs";

const UART_FUNCTION = 2;
const FORMAT_BITS = 0b1101110; // of the line control register: the word's length, stop bits and parity

export function crcOf(bytes, crc) {
  for (const byte of bytes) {
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (0xa001 * ((crc ^ (byte >> bit)) & 1));
  }
  return crc;
}

export class ProbeWire {
  values = []; // the rig's answer to a "probe" event
  quietFrom = -Infinity;

  /** `probes` are described in ../../probes.py, and all have one wire. */
  constructor(mcu, uart, probes, tell) {
    const [tx, rx, direction] = probes[0].wire.map((pin) => mcu.gpio[pin]);
    Object.assign(this, { clock: mcu.clock, uart, probes, tell, tx, rx, direction });
    this.poweredAt = probes.map(({ wire }) => (wire[3] === null ? -Infinity : Infinity));
    probes.forEach(({ wire }, index) =>
      mcu.gpio[wire[3]]?.addListener((state) => {
        this.poweredAt[index] = state === GPIOPinState.High ? this.clock.nanos : Infinity;
      }),
    );
  }

  get isDriven() {
    return this.direction.value === GPIOPinState.High;
  }

  get hasPins() {
    return [this.tx, this.rx].every((pin) => pin.functionSelect === UART_FUNCTION);
  }

  get warmProbes() {
    return this.probes.filter((each, index) => this.clock.nanos - this.poweredAt[index] >= each.warm_up_ms * 1e6);
  }

  hasLine(baud, format, invert) {
    const { baudRate, lineCtrlRegister } = this.uart.uart;
    const hasFormat = Math.abs(baudRate / baud - 1) < 0.02 && (lineCtrlRegister & FORMAT_BITS) === format;
    return this.hasPins && hasFormat && this.tx.outputOverride === invert && this.rx.inputOverride === invert;
  }

  /** A character that begins while the board still drives the line is lost. */
  speak(bytes, character, isSetUp) {
    const now = this.clock.nanos;
    bytes.forEach((byte, index) =>
      this.at(now + index * character, () => {
        if (this.isDriven) return;
        this.at(now + (index + 1) * character, () => isSetUp() && this.uart.receive(Buffer.of(byte)));
      }),
    );
    this.quietFrom = now + bytes.length * character;
  }

  at(nanos, action) {
    this.clock.createAlarm(action).schedule(Math.max(nanos - this.clock.nanos, 1));
  }
}
