// The emulator. `require` looks in NODE_PATH, where `import` does not.

import { createRequire } from "node:module";

export const { BasePeripheral, GPIOPinState, RP2040 } = createRequire(import.meta.url)("rp2040js");
