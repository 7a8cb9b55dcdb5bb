// Runs rp2040js's core from translated code, and keeps its clock: cycles, misses of the flash cache, and sleep.

import { translate } from "./translator.mjs";

export const FLASH = 0x10000000;
export const FLASH_BYTES = 2 << 20;
const RAM = 0x20000000;
const RAM_BYTES = 264 << 10;
const ROM_BYTES = 16 << 10;
const CACHE_SETS = 1024; // each of two lines of 8 bytes
const MISS_CYCLES = 56; // a quad read of one line takes 28 clocks of the flash, which runs at half speed

const interpret = (cpu, r, core) => {
  cpu.settle();
  cpu.left -= core.executeInstruction();
  cpu.interrupt();
};

/** The translations of one image, which all its chips share. */
export class Code {
  rom = new Array(ROM_BYTES / 2).fill(null);
  flash = new Array(FLASH_BYTES / 2).fill(null);
  ram = new Map();
}

export class Processor {
  left = 0; // cycles until the clock must be looked at
  granted = 0;
  isStopped = false;
  isWaiting = false;
  watchedWord = -1;
  onWatchedWord = () => {};
  onEntry = null; // called before each run of instructions
  board = null; // for the routines that stand in for the ROM's

  constructor(mcu, code) {
    this.mcu = mcu;
    this.core = mcu.core;
    this.code = code;
    this.registers = new Int32Array(mcu.core.registers.buffer);
    this.ram8 = mcu.sram;
    this.ram16 = new Uint16Array(mcu.sram.buffer);
    this.ram32 = new Int32Array(mcu.sram.buffer);
    this.flash32 = new Int32Array(mcu.flash.buffer);
    this.cache = new Int32Array(2 * CACHE_SETS);
    this.ramCode = new Array(RAM_BYTES / 2).fill(null);
    this.isCode = new Uint8Array(RAM_BYTES / 4);
  }

  /** Until that time, or `stop`, or a wait that lasts beyond that time. Returns whether it is such a wait. */
  runUntil(nanos) {
    const { core, mcu } = this;
    this.isStopped = false;
    while (!this.isStopped && mcu.clock.nanos < nanos) {
      const next = Math.min(nanos, this.nextAlarm);
      if (core.pendingInterrupts & core.enabledInterrupts || core.pendingPendSV) this.isWaiting = false;
      if (this.isWaiting) {
        if (this.nextAlarm > nanos) return true;
        mcu.clock.tick(Math.max(next - mcu.clock.nanos, 1));
      } else {
        if (core.interruptsUpdated) core.checkForInterrupts();
        this.left = this.granted = (((next - mcu.clock.nanos) * mcu.clkSys) / 1e9 + 1) | 0;
        this.execute();
        this.settle();
      }
    }
    return false;
  }

  get nextAlarm() {
    return this.mcu.clock.nextAlarm?.nanos ?? Infinity;
  }

  execute() {
    const { core, registers, ramCode } = this;
    const { flash, rom } = this.code;
    while (this.left > 0) {
      const at = registers[15];
      const run = at >= RAM ? ramCode[(at - RAM) >> 1] : at >= FLASH ? flash[(at - FLASH) >> 1] : rom[at >> 1];
      if (this.onEntry !== null) this.onEntry();
      (run ?? this.translated(at & ~1))(this, registers, core);
    }
  }

  translated(at) {
    const read = (address) => this.mcu.readUint16(address);
    if (at >= 0 && at < ROM_BYTES) return (this.code.rom[at >> 1] = translate(read, at, false).run ?? interpret);
    if (at >= FLASH && at < FLASH + FLASH_BYTES) {
      return (this.code.flash[(at - FLASH) >> 1] = translate(read, at, true).run ?? interpret);
    }
    if (at < RAM || at >= RAM + RAM_BYTES) return () => this.mcu.onBreak();
    let known = this.code.ram.get(at);
    if (!known?.bytes.equals(this.ram8.subarray(at - RAM, known.end - RAM))) {
      known = translate(read, at, false);
      known.bytes = Buffer.from(this.ram8.subarray(at - RAM, known.end - RAM));
      this.code.ram.set(at, known);
    }
    this.isCode.fill(1, (at - RAM) >> 2, (known.end - RAM + 3) >> 2);
    return (this.ramCode[(at - RAM) >> 1] = known.run ?? interpret);
  }

  /** Bring the clock up to the cycles that have run. */
  settle() {
    const cycles = this.granted - this.left;
    this.granted = this.left;
    this.mcu.clock.tick((cycles * 1e9) / this.mcu.clkSys);
  }

  /** Look at alarms and interrupts as soon as this run of instructions ends. */
  interrupt() {
    this.granted -= this.left;
    this.left = 0;
  }

  stop() {
    this.isStopped = true;
    this.interrupt();
  }

  // What translated code calls.

  jump(address) {
    if (address >= 0) {
      this.registers[15] = address & ~1;
    } else {
      this.core.BXWritePC(address >>> 0); // the return from an interrupt
      this.interrupt();
    }
  }

  waitForEvent() {
    if (!this.core.eventRegistered) this.waitForInterrupt();
    this.core.eventRegistered = false;
  }

  waitForInterrupt() {
    this.isWaiting = true;
    this.interrupt();
  }

  fetch(address) {
    const cache = this.cache;
    const line = address >> 3;
    const set = 2 * (line & (CACHE_SETS - 1));
    if (cache[set] !== line) {
      if (cache[set + 1] !== line) this.left -= MISS_CYCLES;
      cache[set + 1] = cache[set];
      cache[set] = line;
    }
  }

  load32(address) {
    return (address - RAM) >>> 0 < RAM_BYTES ? this.ram32[(address - RAM) >> 2] : this.loadWord(address);
  }

  load16(address) {
    if ((address - RAM) >>> 0 < RAM_BYTES) return this.ram16[(address - RAM) >> 1];
    return (this.loadWord(address & ~3) >> (8 * (address & 2))) & 0xffff;
  }

  load8(address) {
    if ((address - RAM) >>> 0 < RAM_BYTES) return this.ram8[address - RAM];
    return (this.loadWord(address & ~3) >> (8 * (address & 3))) & 0xff;
  }

  loadSigned16(address) {
    return (this.load16(address) << 16) >> 16;
  }

  loadSigned8(address) {
    return (this.load8(address) << 24) >> 24;
  }

  loadWord(address) {
    if ((address - FLASH) >>> 0 < FLASH_BYTES) {
      this.fetch(address);
      if (address === this.watchedWord) this.onWatchedWord();
      return this.flash32[(address - FLASH) >> 2];
    }
    if (address > RAM) this.settle();
    return this.mcu.readUint32(address) | 0;
  }

  store32(address, value) {
    if (this.isPlainRam(address)) this.ram32[(address - RAM) >> 2] = value;
    else this.storeElsewhere("writeUint32", address, value >>> 0);
  }

  store16(address, value) {
    if (this.isPlainRam(address)) this.ram16[(address - RAM) >> 1] = value;
    else this.storeElsewhere("writeUint16", address, value & 0xffff);
  }

  store8(address, value) {
    if (this.isPlainRam(address)) this.ram8[address - RAM] = value;
    else this.storeElsewhere("writeUint8", address, value & 0xff);
  }

  isPlainRam(address) {
    return (address - RAM) >>> 0 < RAM_BYTES && this.isCode[(address - RAM) >> 2] === 0;
  }

  storeElsewhere(method, address, value) {
    if ((address - RAM) >>> 0 < RAM_BYTES) {
      this.ramCode.fill(null);
      this.isCode.fill(0);
    }
    this.settle();
    this.mcu[method](address >>> 0, value);
    this.interrupt();
  }
}
