// Reads the tracebacks that MicroPython prints. A mote in the field has no USB host, and one would change its sleep.
//
// When the processor reads a traceback's heading, the next function that is given (anything, the heading, its length)
// is the one that prints. What that function is given from then on is the text.

import { FLASH, FLASH_BYTES } from "./processor.mjs";

const HEADING = "Traceback (most recent call last):\n";
const PATIENCE = 2000; // runs of instructions

export const findHeading = (flash) => FLASH + Buffer.from(flash.buffer, flash.byteOffset, FLASH_BYTES).indexOf(HEADING);

export function watchTracebacks(cpu, heading, onTraceback) {
  const { mcu, registers } = cpu;
  let [printer, text, patience] = [null, [], 0];

  function onEntry() {
    if (printer === null && registers[1] === heading && registers[2] === HEADING.length && isFunction()) {
      printer = registers[15];
    }
    if (registers[15] === printer) {
      for (let index = 0; index < registers[2]; index++) text.push(mcu.readUint8(registers[1] + index));
      patience = 50 * PATIENCE;
    }
    const printed = printer === registers[15] ? Buffer.from(text).toString() : "";
    if (--patience < 0 || /\n\S.*\n$/.test(printed)) {
      if (text.length) onTraceback(Buffer.from(text).toString());
      [printer, text, cpu.onEntry] = [null, [], null];
    }
  }

  // The call is through a pointer: the instruction before the return address is a BLX.
  const isFunction = () => mcu.readUint16((registers[14] & ~1) - 2) >> 7 === 0b010001111;

  cpu.watchedWord = heading & ~3;
  cpu.onWatchedWord = () => {
    if (cpu.onEntry === null) [cpu.onEntry, patience] = [onEntry, PATIENCE];
  };
}
