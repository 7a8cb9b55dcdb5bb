// A Pico from power-on until it loses power or resets: rp2040js, with what it lacks, and with its wires to the rig.
//
// The board and the rig take turns. Whatever the rig must see is an event, and ends the turn.

import { readFileSync } from "node:fs";

import { I2cDevices } from "./i2c.mjs";
import { ModbusWire } from "./modbus.mjs";
import { Code, FLASH, FLASH_BYTES, Processor } from "./processor.mjs";
import { BasePeripheral, GPIOPinState, RP2040 } from "./rp2040js.mjs";
import { Sdi12Wire } from "./sdi12.mjs";
import { findHeading, watchTracebacks } from "./tracebacks.mjs";
import { Uart } from "./uart.mjs";

const [WATCHDOG, RING_OSCILLATOR, SENSOR] = [0x40058, 0x40060, 0x40070]; // rp2040js's keys: addresses over 4,096
const WATCHDOG_REASONS = { power: 0, watchdog: 1, firmware: 2 };
const PLL_POWERED_DOWN = 1;
const FIRST_ANALOG_PIN = 26;

/** The boot ROM and the MicroPython image, which all boards have alike. */
export class Firmware {
  code = new Code();

  constructor(romPath, flashPath) {
    this.rom = new Uint32Array(new Uint8Array(readFileSync(romPath)).buffer);
    this.flash = new Uint8Array(readFileSync(flashPath));
    this.heading = findHeading(this.flash);
    this.replaceFlashRoutines();
  }

  /** rp2040js has no flash chip for the ROM's routines to talk to. */
  replaceFlashRoutines() {
    const routines = {
      IF() {},
      EX() {},
      CX() {},
      FC: (cpu) => cpu.cache.fill(0),
      RE: (cpu, r) => cpu.board.erase(r[0], r[1]),
      RP: (cpu, r) => cpu.board.program(r[0], r[1], r[2]),
    };
    const halves = new Uint16Array(this.rom.buffer);
    for (let entry = halves[0x14 / 2] / 2; halves[entry]; entry += 2) {
      const routine = routines[String.fromCharCode(halves[entry] & 0xff, halves[entry] >> 8)];
      if (!routine) continue;
      this.code.rom[halves[entry + 1] >> 1] = (cpu, r) => {
        routine(cpu, r);
        cpu.jump(r[14]);
      };
    }
  }
}

export class Board {
  events = [];

  /** `wiring` is described in ../mote.py. */
  constructor(firmware, wiring) {
    const mcu = (this.mcu = new RP2040());
    mcu.bootrom.set(firmware.rom);
    mcu.flash.set(firmware.flash);
    const volume = readFileSync(wiring.volume);
    mcu.flash.set(volume, FLASH_BYTES - volume.length);
    mcu.core.reset();
    mcu.core.PC = FLASH; // the second stage of the boot
    this.cpu = new Processor(mcu, firmware.code);
    this.cpu.board = this;
    this.uart = new Uart(mcu, wiring.uart, (bytes, baud) => this.tell("sent", bytes.toString("hex"), baud));
    watchTracebacks(this.cpu, firmware.heading, (text) => this.tell("error", text));
    this.watchFaults(wiring.reset_by);
    this.mendClocks(wiring.seed);
    this.connectPins(wiring);
    this.connectSensor();
    this.connectProbes(wiring);
  }

  /** The rig's time has reached `from`. Times are the board's own ms. */
  turn({ from, until, received, levels, answer, wake, i2cAddresses, i2cAnswer, probeValues }) {
    const { cpu, mcu } = this;
    mcu.clock.tick(Math.max(from * 1e6 - mcu.clock.nanos, 0));
    for (const [pin, level] of levels) mcu.gpio[pin].setInputValue(level);
    if (received) this.uart.receive(Buffer.from(received, "hex"));
    if (wake) cpu.isWaiting = false;
    this.i2c.addresses = i2cAddresses;
    if (i2cAnswer) this.i2c.toSend = [...Buffer.from(i2cAnswer, "hex")];
    if (probeValues) for (const wire of this.wires) wire.values = probeValues;
    this.answer = answer ?? this.answer;
    const isIdle = !this.events.length && cpu.runUntil(until * 1e6);
    const isAsleep = isIdle && (mcu.pllSys.pwr & PLL_POWERED_DOWN) !== 0;
    if (isAsleep && this.uart.isSending) this.tell("error", "lightsleep stopped the UART while it was sending");
    const idleUntil = isIdle ? Math.min(cpu.nextAlarm / 1e6, Number.MAX_SAFE_INTEGER) : null;
    return { now: mcu.clock.nanos / 1e6, events: this.events.splice(0), idleUntil, isAsleep };
  }

  tell(...event) {
    this.events.push(event);
    this.cpu.stop();
  }

  erase(offset, count) {
    this.mcu.flash.fill(0xff, offset, offset + count);
    this.tell("erase", offset, count);
  }

  program(offset, source, count) {
    const bytes = Buffer.alloc(count).map((_, index) => this.mcu.readUint8(source + index));
    bytes.forEach((byte, index) => (this.mcu.flash[offset + index] &= byte));
    this.tell("program", offset, bytes.toString("hex"));
  }

  watchFaults(resetBy) {
    const { mcu } = this;
    const watchdog = mcu.peripherals[WATCHDOG];
    watchdog.reason = WATCHDOG_REASONS[resetBy];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false; // or else it would ring again at once, for ever
      this.tell(watchdog.reason === WATCHDOG_REASONS.watchdog ? "watchdog" : "reset");
    };
    mcu.onBreak = () => this.tell("crashed", mcu.core.PC);
    const ignore = () => {};
    const warn = (_, message) => /Instruction at/.test(message) && mcu.onBreak();
    mcu.logger = { debug: ignore, info: ignore, error: ignore, warn };
  }

  mendClocks(seed) {
    const { pllSys, peripherals } = this.mcu;
    // The SDK leaves a PLL alone that says it is locked, so after a sleep it would stay off.
    const read = pllSys.readUint32.bind(pllSys);
    pllSys.readUint32 = (offset) => (offset === 0 && pllSys.pwr & PLL_POWERED_DOWN ? pllSys.cs : read(offset));
    const [STATUS, RANDOM_BIT, STABLE_AND_ENABLED] = [0x18, 0x1c, 0x80001000];
    const randomBit = () => (seed = (Math.imul(seed, 1664525) + 1013904223) | 0) >>> 31;
    peripherals[RING_OSCILLATOR].readUint32 = (offset) =>
      offset === RANDOM_BIT ? randomBit() : offset === STATUS ? STABLE_AND_ENABLED : 0;
  }

  connectPins({ outputs, volts, hold, sda, scl }) {
    const { adc, gpio } = this.mcu;
    for (const pin of outputs) {
      gpio[pin].addListener((state) => {
        if (state === GPIOPinState.Low || state === GPIOPinState.High) this.tell("pin", pin, state);
      });
    }
    gpio[hold]?.addListener((state) => this.tell("hold", +(state === GPIOPinState.High)));
    this.i2c = new I2cDevices(
      gpio[sda],
      gpio[scl],
      (address, register, bytes) => this.tell("i2c write", address, register, bytes.toString("hex")),
      (address, register) => this.tell("i2c read", address, register),
    );
    for (const [pin, level] of volts) adc.channelValues[pin - FIRST_ANALOG_PIN] = Math.round((4095 * level) / 3.3);
  }

  /** On the UART that the radio leaves free. */
  connectProbes({ uart, probes }) {
    const free = new Uart(this.mcu, 1 - uart, (bytes) => this.wires.forEach((wire) => wire.carry(bytes)));
    const on = (tx) => probes.filter((probe) => probe.wire[0] === tx);
    const pins = new Set(probes.map((probe) => probe.wire[0]));
    this.wires = [...pins].map(on).map((wired) => {
      const Wire = wired[0].kind === "sdi12" ? Sdi12Wire : ModbusWire;
      return new Wire(this.mcu, free, wired, (...event) => this.tell(...event));
    });
  }

  /** Registers at an address that the chip leaves free, through which the replay sensor asks the rig. */
  connectSensor() {
    const sensor = (this.mcu.peripherals[SENSOR] = new BasePeripheral(this.mcu, "sensor"));
    const name = [];
    sensor.readUint32 = (offset) => this.answer[offset / 4];
    sensor.writeUint32 = (offset, value) =>
      offset === 0 ? name.push(value) : this.tell("sensor", Buffer.from(name.splice(0)).toString(), value);
  }
}
