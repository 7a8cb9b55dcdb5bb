// A UART. rp2040js's own raises its transmit interrupt again as soon as it is cleared, so MicroPython would never leave
// the handler. The rig's modules take and give whole bursts and count the time on the wire themselves, so the queues
// here have no limit, and only the flags follow the baud rate.

const [DATA, FLAGS, LEVELS, RAW_INTERRUPTS, MASKED_INTERRUPTS, CLEAR] = [0x00, 0x18, 0x34, 0x3c, 0x40, 0x44];
const [BUSY, RX_EMPTY, TX_EMPTY] = [1 << 3, 1 << 4, 1 << 7];
const RX_INTERRUPT = 1 << 4;
const BURST_GAP_NS = 100_000;
const MOST_UNREAD = 1024;

export class Uart {
  received = [];
  burst = [];
  idleAt = 0;
  interrupts = 0;
  levels = 0x12;

  /** Takes over one of rp2040js's UARTs. `onBurst` gets the bytes, and the rate at which they leave. */
  constructor(mcu, unit, onBurst) {
    const uart = (this.uart = mcu.uart[unit]);
    const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
    this.clock = mcu.clock;
    this.burstEnd = mcu.clock.createAlarm(() => onBurst(Buffer.from(this.burst.splice(0)), uart.baudRate));
    uart.readUint32 = (offset) => this.read(offset) ?? read(offset);
    uart.writeUint32 = (offset, value) => this.write(offset, value) || write(offset, value);
    uart.checkInterrupts = () => mcu.setInterrupt(uart.irq, (this.interrupts & uart.interruptMask) !== 0);
  }

  get isSending() {
    return this.clock.nanos < this.idleAt;
  }

  receive(bytes) {
    if (!this.uart.enabled) return;
    this.received.push(...bytes.subarray(0, MOST_UNREAD - this.received.length));
    this.setInterrupts(RX_INTERRUPT);
  }

  setInterrupts(bits) {
    this.interrupts = bits;
    this.uart.checkInterrupts();
  }

  read(offset) {
    switch (offset) {
      case DATA:
        if (this.received.length <= 1) this.setInterrupts(0);
        return this.received.shift() ?? 0;
      case FLAGS:
        return (this.isSending ? BUSY : TX_EMPTY) | (this.received.length ? 0 : RX_EMPTY);
      case LEVELS:
        return this.levels;
      case RAW_INTERRUPTS:
        return this.interrupts;
      case MASKED_INTERRUPTS:
        return this.interrupts & this.uart.interruptMask;
    }
  }

  write(offset, value) {
    if (offset === DATA) {
      this.burst.push(value & 0xff);
      this.idleAt = Math.max(this.idleAt, this.clock.nanos) + 10e9 / this.uart.baudRate;
      this.burstEnd.schedule(BURST_GAP_NS);
    } else if (offset === LEVELS) {
      this.levels = value;
    } else if (offset === CLEAR) {
      this.setInterrupts(this.interrupts & ~this.uart.rawWriteValue);
    }
    return offset === DATA || offset === LEVELS || offset === CLEAR;
  }
}
