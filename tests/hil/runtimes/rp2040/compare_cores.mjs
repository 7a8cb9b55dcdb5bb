// Runs every 16-bit instruction that the translator has a rule for on it and on rp2040js's own core, from like states.
// Prints how many there were, and those after which the two differ. Usage: node compare_cores.mjs CHIP_FOLDER

import { pathToFileURL } from "node:url";

const load = (name) => import(pathToFileURL(`${process.argv[2]}/${name}.mjs`));
const [{ Code, Processor }, { RP2040 }, { translate }] = await Promise.all(
  ["processor", "rp2040js", "translator"].map(load),
);
const [RAM, AT, SPAN] = [0x20000000, 0x20000802, 4096];
const EDGES = [0, 1, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0xffffffff];

const isLeftOut = (opcode) =>
  opcode >> 8 === 0xbf || // sleep and events, which the Processor does in its own way
  [0x44fd, 0x46fd, 0x4778, 0x47f8].includes(opcode) || // the PC as a stack or a target, which no compiler emits
  opcode === 0x47f0 || // BLX LR: rp2040js overwrites the target first
  (opcode >> 11 === 0b11000 && opcode & (1 << ((opcode >> 8) & 7))); // STM of its own base: rp2040js does not move it

let seed = 1;
const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0);
const operand = () => (random() >>> 31 ? EDGES[(random() >>> 8) % EDGES.length] : random());
const [ours, theirs] = [new RP2040(), new RP2040()];
const cpu = new Processor(ours, new Code());
const memory = Uint8Array.from({ length: SPAN }, () => random() >>> 24);
const state = ({ core, sram }) =>
  [...core.registers, core.APSR, Buffer.from(sram.buffer, 0, SPAN).latin1Slice()].join();

const [differing, counts] = [[], { compared: 0 }];
for (let opcode = 0; opcode < 0x10000; opcode++) {
  const next = 0xf800 | (random() >>> 21);
  const { run } = translate((address) => (address === AT ? opcode : next), AT, false, 1);
  if (!run || isLeftOut(opcode)) continue;
  counts.compared++;
  const isArithmetic = opcode >> 10 === 0b010000;
  for (let round = 0; round < (isArithmetic ? 20 : 1); round++) {
    const registers = Array.from({ length: 13 }, operand).concat(RAM + 1024, RAM + 1, AT);
    if (opcode >> 10 === 0b010001) registers.slice(0, 15).forEach((value, index) => (registers[index] = value & ~3));
    if ([5, 6, 7, 8, 12].includes(opcode >> 12)) {
      const base = opcode >> 12 === 5 ? RAM / 2 : RAM; // some add two registers
      for (let index = 0; index < 8; index++) registers[index] = base + 4 * (random() >>> 24);
    }
    const flags = random();
    for (const mcu of [ours, theirs]) {
      mcu.sram.set(memory);
      mcu.writeUint16(AT, opcode);
      mcu.writeUint16(AT + 2, next);
      mcu.core.registers.set(registers);
      mcu.core.APSR = flags;
    }
    run(cpu, cpu.registers, ours.core);
    theirs.core.executeInstruction();
    if (state(ours) !== state(theirs)) differing.push(opcode.toString(16));
  }
}
console.log(JSON.stringify({ ...counts, differing: [...new Set(differing)] }));
