// Devices with registers on an I2C bus that the firmware drives bit by bit. The registers themselves are the rig's.

import { GPIOPinState } from "./rp2040js.mjs";

export class I2cDevices {
  addresses = []; // at which they answer
  address = null; // of the one that was last spoken to
  toSend = []; // the rig's answer to `onRead`
  register = 0;
  phase = "idle"; // or address, write or read
  written = [];
  byte = 0;
  clocks = 0; // of this byte; the ninth is for its acknowledgement
  pullsLow = false;

  /** Both get an address and a register. `onWrite` gets bytes too, and `onRead` must see to `toSend` within a clock. */
  constructor(sda, scl, onWrite, onRead) {
    Object.assign(this, { sda, scl, onWrite, onRead, data: true, clock: true });
    for (const pin of [sda, scl]) pin.addListener(() => this.follow());
    this.follow();
  }

  follow() {
    const [data, clock] = [this.sda, this.scl].map((pin) => pin.value !== GPIOPinState.Low);
    if (clock && this.clock && data !== this.data) this.begin(data ? "idle" : "address");
    else if (clock !== this.clock && this.phase !== "idle") clock ? this.rise(data) : this.fall();
    [this.data, this.clock] = [data, clock];
    this.sda.setInputValue(data && !this.pullsLow);
    this.scl.setInputValue(clock);
  }

  /** A start or a stop ends any write. */
  begin(phase) {
    const [register, ...bytes] = this.written.splice(0);
    this.register = register ?? this.register;
    if (bytes.length) this.onWrite(this.address, register, Buffer.from(bytes));
    [this.phase, this.clocks, this.pullsLow] = [phase, 0, false];
  }

  rise(data) {
    if (++this.clocks <= 8) this.byte = ((this.byte << 1) | data) & 0xff;
    else if (this.phase === "read" && data && !this.pullsLow) this.phase = "idle"; // the master wants no more
  }

  fall() {
    if (this.clocks === 8) {
      this.pullsLow = this.acknowledges();
    } else {
      this.clocks %= 9;
      if (this.phase === "read" && this.clocks === 0) this.sending = this.toSend.shift() ?? 0xff;
      this.pullsLow = this.phase === "read" && !((this.sending << this.clocks) & 0x80);
    }
  }

  acknowledges() {
    if (this.phase === "read") return false;
    if (this.phase === "write") this.written.push(this.byte);
    else if (!this.addresses.includes((this.address = this.byte >> 1))) this.phase = "idle";
    else this.phase = this.byte & 1 ? "read" : "write";
    if (this.phase === "read") this.onRead(this.address, this.register);
    return this.phase !== "idle";
  }
}
