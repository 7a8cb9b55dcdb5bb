// Turns runs of Thumb instructions into JavaScript functions, which are many times quicker than decoding each anew.
//
// A function takes a Processor, its registers and rp2040js's core, which holds the flags. It runs until a branch is
// taken, sets the program counter, and takes the cycles of a Cortex-M0+ from `cpu.left`. An instruction that has no
// rule here ends the run, and is left to rp2040js.

const MOST_INSTRUCTIONS = 48;
const [SP, LR, PC] = [13, 14, 15];

const signed = (value, bits) => (value << (32 - bits)) >> (32 - bits);
const test = (value) => `x = ${value}; f.N = x < 0; f.Z = x === 0;`;
const move = (d, value) => `${test(value)} r[${d}] = x;`;
const sum = (a, b, carry) =>
  `a = ${a}; b = ${b}; ${test(`(a + b + ${carry}) | 0`)}
   f.C = ((a & b) | ((a ^ b) & ~x)) < 0; f.V = (~(a ^ b) & (a ^ x)) < 0;`;
const add = (d, a, b, carry = 0) => `${sum(a, b, carry)} r[${d}] = x;`;
const subtract = (d, a, b, carry = 1) => add(d, a, `~${b}`, carry);
const load = (d, kind, address) => ({ code: `r[${d}] = cpu.${kind}(${address} | 0);`, cycles: 2 });
const store = (d, kind, address) => ({ code: `cpu.${kind}(${address} | 0, r[${d}]);`, cycles: 2 });
const members = (mask) => [...Array(16).keys()].filter((register) => mask & (1 << register));

// By 1 to 255 places: the result, and the last bit that left.
const SHIFTS = {
  left: ["b < 32 ? a << b : 0", "b <= 32 && (a << (b - 1)) < 0"],
  right: ["b < 32 ? (a >>> b) | 0 : 0", "b <= 32 && ((a >>> (b - 1)) & 1) !== 0"],
  signed: ["a >> Math.min(b, 31)", "((a >> Math.min(b - 1, 31)) & 1) !== 0"],
  rotate: ["(a >>> b) | (a << -b)", "((a >>> (b - 1)) & 1) !== 0"],
};
const shift = (d, kind, value, places) =>
  `a = ${value}; b = ${places}; if (b) { f.C = ${SHIFTS[kind][1]}; a = ${SHIFTS[kind][0]}; } ${move(d, "a")}`;

function loadMany(base, mask, writesBack) {
  const list = members(mask);
  const loads = list.map((d, index) => `${d === PC ? "x" : `r[${d}]`} = cpu.load32((a + ${4 * index}) | 0);`);
  const code = `a = r[${base}]; ${loads.join(" ")} ${writesBack ? `r[${base}] = a + ${4 * list.length};` : ""}`;
  return mask >> PC ? { code, cycles: 3 + list.length, to: "x" } : { code, cycles: 1 + list.length };
}

function storeMany(base, mask, isDownward) {
  const list = members(mask);
  const stores = list.map((d, index) => `cpu.store32((a + ${4 * index}) | 0, r[${d}]);`).join(" ");
  const [before, after] = isDownward ? [-4 * list.length, 0] : [0, 4 * list.length];
  return { code: `a = r[${base}] + ${before}; ${stores} r[${base}] = a + ${after};`, cycles: 1 + list.length };
}

const CONDITIONS = ["f.Z", "f.C", "f.N", "f.V", "f.C && !f.Z", "f.N === f.V", "f.N === f.V && !f.Z"];
const any = (register, at) => (register === PC ? at + 4 : `r[${register}]`);
const assign = (d, value) => (d === PC ? { code: "", cycles: 2, to: value } : `r[${d}] = ${value};`);
const literal = (at, words) => ((at + 4) & ~3) + 4 * words;

// The encodings of ARMv6-M. Letters are fields. A rule gives code, or {code, cycles, to, when} where it branches or
// takes more than one cycle.
const RULES = Object.entries({
  "00000iiiiimmmddd": ({ d, m, i }) => shift(d, "left", `r[${m}]`, i),
  "00001iiiiimmmddd": ({ d, m, i }) => shift(d, "right", `r[${m}]`, i || 32),
  "00010iiiiimmmddd": ({ d, m, i }) => shift(d, "signed", `r[${m}]`, i || 32),
  "0001100mmmnnnddd": ({ d, n, m }) => add(d, `r[${n}]`, `r[${m}]`),
  "0001101mmmnnnddd": ({ d, n, m }) => subtract(d, `r[${n}]`, `r[${m}]`),
  "0001110iiinnnddd": ({ d, n, i }) => add(d, `r[${n}]`, i),
  "0001111iiinnnddd": ({ d, n, i }) => subtract(d, `r[${n}]`, i),
  "00100dddiiiiiiii": ({ d, i }) => move(d, i),
  "00101nnniiiiiiii": ({ n, i }) => sum(`r[${n}]`, ~i, 1),
  "00110dddiiiiiiii": ({ d, i }) => add(d, `r[${d}]`, i),
  "00111dddiiiiiiii": ({ d, i }) => subtract(d, `r[${d}]`, i),
  "0100000000mmmddd": ({ d, m }) => move(d, `r[${d}] & r[${m}]`),
  "0100000001mmmddd": ({ d, m }) => move(d, `r[${d}] ^ r[${m}]`),
  "0100000010mmmddd": ({ d, m }) => shift(d, "left", `r[${d}]`, `r[${m}] & 255`),
  "0100000011mmmddd": ({ d, m }) => shift(d, "right", `r[${d}]`, `r[${m}] & 255`),
  "0100000100mmmddd": ({ d, m }) => shift(d, "signed", `r[${d}]`, `r[${m}] & 255`),
  "0100000101mmmddd": ({ d, m }) => add(d, `r[${d}]`, `r[${m}]`, "+f.C"),
  "0100000110mmmddd": ({ d, m }) => subtract(d, `r[${d}]`, `r[${m}]`, "+f.C"),
  "0100000111mmmddd": ({ d, m }) => shift(d, "rotate", `r[${d}]`, `r[${m}] & 255`),
  "0100001000mmmnnn": ({ n, m }) => test(`r[${n}] & r[${m}]`),
  "0100001001nnnddd": ({ d, n }) => subtract(d, 0, `r[${n}]`),
  "0100001010mmmnnn": ({ n, m }) => sum(`r[${n}]`, `~r[${m}]`, 1),
  "0100001011mmmnnn": ({ n, m }) => sum(`r[${n}]`, `r[${m}]`, 0),
  "0100001100mmmddd": ({ d, m }) => move(d, `r[${d}] | r[${m}]`),
  "0100001101mmmddd": ({ d, m }) => move(d, `Math.imul(r[${d}], r[${m}])`),
  "0100001110mmmddd": ({ d, m }) => move(d, `r[${d}] & ~r[${m}]`),
  "0100001111mmmddd": ({ d, m }) => move(d, `~r[${m}]`),
  "01000100dmmmmddd": ({ d, m }, at) => assign(d, `(${any(d, at)} + ${any(m, at)}) | 0`),
  "01000101nmmmmnnn": ({ n, m }, at) => sum(any(n, at), `~${any(m, at)}`, 1),
  "01000110dmmmmddd": ({ d, m }, at) => assign(d, any(m, at)),
  "010001110mmmm000": ({ m }, at) => assign(PC, any(m, at)),
  "010001111mmmm000": ({ m }, at) => ({ code: `x = r[${m}]; r[${LR}] = ${at + 3};`, cycles: 2, to: "x" }),
  "01001dddiiiiiiii": ({ d, i }, at) => load(d, "load32", literal(at, i)),
  "01010kkmmmnnnddd": ({ d, n, m, k }) =>
    (k < 3 ? store : load)(d, ["store32", "store16", "store8", "loadSigned8"][k], `(r[${n}] + r[${m}])`),
  "01011kkmmmnnnddd": ({ d, n, m, k }) =>
    load(d, ["load32", "load16", "load8", "loadSigned16"][k], `(r[${n}] + r[${m}])`),
  "01100iiiiinnnddd": ({ d, n, i }) => store(d, "store32", `(r[${n}] + ${4 * i})`),
  "01101iiiiinnnddd": ({ d, n, i }) => load(d, "load32", `(r[${n}] + ${4 * i})`),
  "01110iiiiinnnddd": ({ d, n, i }) => store(d, "store8", `(r[${n}] + ${i})`),
  "01111iiiiinnnddd": ({ d, n, i }) => load(d, "load8", `(r[${n}] + ${i})`),
  "10000iiiiinnnddd": ({ d, n, i }) => store(d, "store16", `(r[${n}] + ${2 * i})`),
  "10001iiiiinnnddd": ({ d, n, i }) => load(d, "load16", `(r[${n}] + ${2 * i})`),
  "10010dddiiiiiiii": ({ d, i }) => store(d, "store32", `(r[${SP}] + ${4 * i})`),
  "10011dddiiiiiiii": ({ d, i }) => load(d, "load32", `(r[${SP}] + ${4 * i})`),
  "10100dddiiiiiiii": ({ d, i }, at) => assign(d, literal(at, i)),
  "10101dddiiiiiiii": ({ d, i }) => assign(d, `r[${SP}] + ${4 * i}`),
  "10110000siiiiiii": ({ s, i }) => assign(SP, `r[${SP}] ${s ? "-" : "+"} ${4 * i}`),
  "10110010kkmmmddd": ({ d, m, k }) => assign(d, `r[${m}] ${["<< 16 >> 16", "<< 24 >> 24", "& 65535", "& 255"][k]}`),
  "1011010kllllllll": ({ k, l }) => storeMany(SP, l | (k << LR), true),
  "1011110kllllllll": ({ k, l }) => loadMany(SP, l | (k << PC), true),
  "1011111100100000": (_, at) => ({ code: "cpu.waitForEvent();", cycles: 2, to: at + 2 }),
  "1011111100110000": (_, at) => ({ code: "cpu.waitForInterrupt();", cycles: 2, to: at + 2 }),
  "1011111101000000": () => "f.eventRegistered = true;",
  "11000nnnllllllll": ({ n, l }) => storeMany(n, l, false),
  "11001nnnllllllll": ({ n, l }) => loadMany(n, l, !(l & (1 << n))),
  "1101cccniiiiiiii": ({ c, n, i }, at) =>
    CONDITIONS[c] && { code: "", cycles: 1, when: `${n ? "!" : ""}(${CONDITIONS[c]})`, to: at + 4 + 2 * signed(i, 8) },
  "11100iiiiiiiiiii": ({ i }, at) => assign(PC, at + 4 + 2 * signed(i, 11)),
  "11110iiiiiiiiiii": ({ i }, at, next) =>
    next >> 11 === 0b11111 && {
      code: `r[${LR}] = ${at + 5};`,
      cycles: 3,
      bytes: 4,
      to: at + 4 + 2 * signed((i << 11) | (next & 0x7ff), 22),
    },
}).map(([pattern, rule]) => ({
  pattern,
  rule,
  mask: parseInt(pattern.replace(/[01]/g, "1").replace(/[a-z]/g, "0"), 2),
  bits: parseInt(pattern.replace(/[a-z]/g, "0"), 2),
}));

function decode(read, at) {
  const opcode = read(at);
  const match = RULES.find(({ mask, bits }) => (opcode & mask) === bits);
  if (!match) return null;
  const fields = {};
  [...match.pattern].forEach((letter, index) => {
    fields[letter] = (fields[letter] << 1) | ((opcode >> (15 - index)) & 1);
  });
  const step = match.rule(fields, at, read(at + 2));
  return typeof step === "string" ? { code: step, cycles: 1 } : step;
}

const leave = (to, cycles) =>
  `cpu.left -= ${cycles}; ${typeof to === "number" ? `r[${PC}] = ${to};` : `cpu.jump(${to});`} return;`;

/** The run that begins at `start`: its function, which is null if it has no instruction, and where it ends. */
export function translate(read, start, isInFlash, most = MOST_INSTRUCTIONS) {
  const lines = [];
  let [at, cycles, step] = [start, 0, null];
  for (let count = 0; count < most && (step = decode(read, at)); count++) {
    const end = at + (step.bytes ?? 2);
    for (; at < end; at += 2) if (isInFlash && (at === start || at % 8 === 0)) lines.push(`cpu.fetch(${at});`);
    cycles += step.cycles;
    lines.push(step.code);
    if (step.when) lines.push(`if (${step.when}) { ${leave(step.to, cycles + 1)} }`);
    else if (step.to !== undefined) break;
  }
  const to = step && !step.when ? (step.to ?? at) : at;
  const body = `let a = 0, b = 0, x = 0; ${lines.join("\n")} ${leave(to, cycles)}`;
  return { run: cycles ? new Function("cpu", "r", "f", body) : null, end: at };
}
