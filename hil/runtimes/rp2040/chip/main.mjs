// Serves a rig's boards: one line of JSON in, one out. Usage: node main.mjs BOOT_ROM FLASH

import { readSync, writeSync } from "node:fs";

import { Board, Firmware } from "./board.mjs";

const firmware = new Firmware(...process.argv.slice(2));
const boards = new Map();
const buffer = Buffer.alloc(1 << 16);

function nextRequest() {
  let line = "";
  while (!line.endsWith("\n")) {
    const count = readSync(0, buffer);
    if (!count) return null;
    line += buffer.toString("latin1", 0, count);
  }
  return JSON.parse(line);
}

for (let request; (request = nextRequest()); ) {
  if (request.wiring) boards.set(request.board, new Board(firmware, request.wiring));
  const reply = request.wiring ? {} : boards.get(request.board).turn(request);
  writeSync(1, JSON.stringify(reply) + "\n");
}
