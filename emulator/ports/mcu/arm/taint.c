/* Feedback for the fuzzer. Each register and each byte of RAM carries the origin of its value (see
 * table.h), so that only the comparisons that depend on a chip's reply are noted. Origins pass through
 * arithmetic and table look-ups, but not through branches or the FPU. */
#include "core.h"

enum { SP = 13, LR, NONE }; /* NONE is the PC's number, and is also for an operand that is a constant. */
enum { AND, BIC, ORR, ORN, EOR, ADD = 8, ADC = 10, SBC, SUB = 13, RSB, OTHER }; /* As in the 32-bit encodings. */
enum { IS_ZERO, CARRY, NEGATIVE, OVERFLOW, HIGHER, SIGNED_LESS, SIGNED_GREATER, UNTESTED }; /* A condition, halved. */
enum { LOOK_AHEAD = 6, WIDEST_FLAGS = 4 };

/* rd = rn OP (rm, shifted; or else `constant`). */
typedef struct {
    uint32_t op, sets_flags, rd, rn, rm, constant, shift, amount;
} operation_t;

static uint32_t value_of(core_t *m, uint32_t r) {
    return r == NONE ? 0 : get(m, register_name(r));
}

static void assign(core_t *m, uint32_t r, uint32_t origin) {
    if (r != SP && r != NONE) m->origins[r] = origin;
}

static uint32_t *origins_at(core_t *m, uint32_t address, uint32_t size) {
    region_t *region = region_of(m, &address);
    if (!region || !region->origins || size > region->map.size - (address - region->map.base)) return NULL;
    return region->origins + (address - region->map.base);
}

static uint32_t loaded(core_t *m, uint32_t address, uint32_t size) {
    uint32_t *origins = origins_at(m, address, size), origin = 0;
    for (uint32_t n = 0; origins && n < size; n++) origin = later(origin, origins[n]);
    for (uint32_t n = 0; !origins && n < m->s.reply_register_count; n++)
        if (address == m->s.reply_registers[n]) return m->feedback->next_origin++;
    return origin;
}

static void store(core_t *m, uint32_t address, uint32_t size, uint32_t origin) {
    uint32_t *origins = origins_at(m, address, size);
    for (uint32_t n = 0; origins && n < size; n++) origins[n] = origin;
}

/* One load or store, at rn + (rm << shift) + offset. */
static void move(core_t *m, int loads, uint32_t size, uint32_t rt, uint32_t rn, uint32_t rm, uint32_t shift, uint32_t offset) {
    if (rn == NONE) return assign(m, rt, 0);
    uint32_t address = value_of(m, rn) + (value_of(m, rm) << shift) + offset;
    if (loads) assign(m, rt, later(loaded(m, address, size), later(m->origins[rn], m->origins[rm])));
    else store(m, address, size, m->origins[rt]);
}

void move_origins(core_t *m, int loads, uint32_t address, uint32_t registers) {
    for (uint32_t r = 0; registers >> r; r++) {
        if (!(registers >> r & 1)) continue;
        if (loads) assign(m, r, loaded(m, address, 4));
        else store(m, address, 4, m->origins[r]);
        address += 4;
    }
}

static void move_many(core_t *m, int loads, int downwards, uint32_t rn, uint32_t registers) {
    move_origins(m, loads, value_of(m, rn) - (downwards ? 4 * __builtin_popcount(registers) : 0), registers);
}

/* How the code from here on tests the flags. */
static uint32_t test_at(core_t *m, uint32_t at) {
    for (int n = 0; n < LOOK_AHEAD; n++) {
        uint32_t first = halfword(m, at), second = halfword(m, at + 2);
        if (first >> 12 == 0xD) return first >> 9 & 7;
        if (first >> 8 == 0xBF && first & 15) return first >> 5 & 7;
        if (first >> 11 == 0x1E && second >> 15) return second & 0x5000 ? UNTESTED : first >> 7 & 7;
        if (first >> 6 == 0x105 || first >> 6 == 0x106) return CARRY; /* ADCS, SBCS */
        int wide_sets_flags = (first >> 9 == 0x75 || (first & 0xFA00) == 0xF000) && first & 0x10;
        int leaves = first >> 11 == 0x1C || first >> 8 == 0x47 || first >> 8 == 0xBD;
        if (first < 0x4400 || first >> 8 == 0x45 || wide_sets_flags || leaves) break;
        at += first >= FIRST_WIDE ? 4 : 2;
    }
    return UNTESTED;
}

/* `x == 5` as a value is a subtraction, and then a CLZ or a NEGS. */
static int makes_boolean(core_t *m, uint32_t at) { return halfword(m, at) >> 4 == 0xFAB || halfword(m, at) >> 6 == 0x109; }

static void compared(core_t *m, uint32_t pc, uint32_t test, uint32_t left, uint32_t right, uint32_t origin) {
    if (test == CARRY || test == HIGHER) note_comparison(m->feedback, pc, ORDER, left, right, origin);
    else note_comparison(m->feedback, pc, test == IS_ZERO ? EQUALITY : ORDER, (int32_t)left, (int32_t)right, origin);
}

static uint32_t shifted_by(uint32_t value, uint32_t shift, uint32_t amount) {
    if (!amount) return value;
    if (shift == LSL) return value << amount;
    if (shift == ASR) return (int32_t)value >> amount;
    return value >> amount | (shift == ROR ? value << (32 - amount) : 0);
}

/* The bits of a value that a shift puts into the flag that is tested. */
static uint32_t bits_tested(uint32_t shift, uint32_t amount, uint32_t test) {
    if (shift == LSL) return test == IS_ZERO ? UINT32_MAX >> amount : 1u << (31 - amount + (test == CARRY));
    return test == CARRY ? 1u << (amount - 1) : UINT32_MAX << amount;
}

static void operate(core_t *m, uint32_t pc, uint32_t next, operation_t o) {
    uint32_t first = m->origins[o.rn], origin = later(first, m->origins[o.rm]);
    assign(m, o.rd, origin);
    if (!origin || o.op == OTHER) return;
    uint32_t test = o.sets_flags ? test_at(m, next) : UNTESTED;
    if (test == UNTESTED && o.op == SUB && makes_boolean(m, next)) test = IS_ZERO;
    if (test == UNTESTED && o.op != AND && o.rd != NONE) return;
    uint32_t raw = o.rm == NONE ? o.constant : value_of(m, o.rm);
    uint32_t left = value_of(m, o.rn), right = shifted_by(raw, o.shift, o.amount);
    if (o.op == BIC) right = ~right;
    if (o.op == ADD) right = -right;
    if (!first) { /* The reply's operand goes on the left. */
        uint32_t constant = left;
        left = right, right = constant;
    }
    if (o.op == ORR && o.rn == NONE && o.amount)
        note_comparison(m->feedback, pc, MASK, raw, bits_tested(o.shift, o.amount, test), origin);
    else if (o.op == ORR) compared(m, pc, test, left | right, 0, origin);
    else if (o.op == EOR) compared(m, pc, IS_ZERO, left, right, origin);
    else if (o.op == ADD || o.op == SUB || o.op == RSB) compared(m, pc, test, left, right, origin);
    else if (o.op <= BIC && (test != UNTESTED || (right != 0xFF && right != 0xFFFF)))
        note_comparison(m->feedback, pc, MASK, left, right, origin);
}

static void tested_for_zero(core_t *m, uint32_t pc, uint32_t r) {
    if (m->origins[r]) compared(m, pc, IS_ZERO, value_of(m, r), 0, m->origins[r]);
}

static operation_t narrow_operation(uint32_t code) {
    static const uint8_t ALU[] = {AND, EOR, OTHER, OTHER, OTHER, ADC, SBC, OTHER, AND, OTHER, SUB, ADD, ORR, OTHER, BIC, OTHER};
    enum { TST = 8, NEG, CMP, CMN, MVN = 15 };
    uint32_t low = code & 7, middle = code >> 3 & 7, top = code >> 8 & 7, kind = code >> 11 & 3;
    if (code < 0x1800) return (operation_t){ORR, 1, low, NONE, middle, 0, kind, code >> 6 & 31};
    if (code < 0x2000)
        return (operation_t){code & 0x200 ? SUB : ADD, 1, low, middle, code & 0x400 ? NONE : code >> 6 & 7, code >> 6 & 7};
    if (code < 0x4000) /* MOVS, CMP, ADDS, SUBS */
        return (operation_t){kind & 1 ? SUB : ADD, 1, kind == 1 ? NONE : top, kind ? top : NONE, NONE, code & 0xFF};
    if (code < 0x4400) {
        uint32_t op = code >> 6 & 15, compares = op == TST || op == CMP || op == CMN;
        return (operation_t){ALU[op], 1, compares ? NONE : low, op == NEG || op == MVN ? NONE : low, middle};
    }
    uint32_t rd = low | (code >> 4 & 8), rm = code >> 3 & 15; /* ADD, CMP and MOV, with any register. */
    return top == 5 ? (operation_t){SUB, 1, NONE, rd, rm} : (operation_t){OTHER, 0, rd, top == 4 ? rd : NONE, rm};
}

static void follow_narrow(core_t *m, uint32_t pc, uint32_t code) {
    static const uint8_t SIZES[] = {4, 2, 1, 1, 4, 2, 1, 2};
    uint32_t low = code & 7, middle = code >> 3 & 7, top = code >> 8 & 7, loads = code >> 11 & 1;
    if (code < 0x4700) {
        operate(m, pc, pc + 2, narrow_operation(code));
    } else if (code >> 11 == 9 || code >> 12 == 0xA) { /* A literal, or an address. */
        assign(m, top, 0);
    } else if (code >> 12 == 5) {
        move(m, (code >> 9 & 7) >= 3, SIZES[code >> 9 & 7], low, middle, code >> 6 & 7, 0, 0);
    } else if (code >= 0x6000 && code < 0x9000) {
        uint32_t size = code >= 0x8000 ? 2 : code >= 0x7000 ? 1 : 4;
        move(m, loads, size, low, middle, NONE, 0, size * (code >> 6 & 31));
    } else if (code >> 12 == 9) {
        move(m, loads, 4, top, SP, NONE, 0, 4 * (code & 0xFF));
    } else if ((code & 0xF500) == 0xB100) { /* CBZ, CBNZ */
        tested_for_zero(m, pc, low);
    } else if ((code & 0xF700) == 0xB200) { /* Extensions and reversals. */
        assign(m, low, m->origins[middle]);
    } else if ((code & 0xF600) == 0xB400) { /* PUSH, POP */
        move_many(m, loads, !loads, SP, (code & 0xFF) | (code & 0x100) << (loads ? 7 : 6));
    } else if (code >> 12 == 0xC) {
        move_many(m, loads, 0, top, code & 0xFF);
    }
}

static void follow_dual(core_t *m, uint32_t pc, uint32_t first, uint32_t second) {
    uint32_t rn = first & 15, rt = second >> 12, other = second >> 8 & 15, rm = second & 15, loads = first >> 4 & 1;
    if (first & 0x120) { /* LDRD, STRD */
        uint32_t offset = first & 0x100 ? 4 * (second & 0xFF) : 0, base = value_of(m, rn);
        base += first & 0x80 ? offset : -offset;
        move_origins(m, loads, base, 1 << rt), move_origins(m, loads, base + 4, 1 << other);
    } else if (rt != NONE) { /* The exclusive ones are for locks. */
        assign(m, loads ? rt : first & 0x80 ? rm : other, 0);
    } else if (m->origins[rm]) { /* TBB, TBH: each case leads the search to the next. */
        compared(m, pc, IS_ZERO, value_of(m, rm), value_of(m, rm) + 1, m->origins[rm]);
    }
}

static void follow_single(core_t *m, uint32_t first, uint32_t second) {
    uint32_t rm = NONE, offset = second & 0xFFF;
    if (!(first & 0x80)) {
        offset = second & 0x400 ? second & 0xFF : 0;
        if (!(second & 0x200)) offset = -offset;
        if (!(second & 0x800)) rm = second & 15;
    }
    move(m, first >> 4 & 1, 1 << (first >> 5 & 3), second >> 12, first & 15, rm, second >> 4 & 3, offset);
}

static void follow_plain_constant(core_t *m, uint32_t pc, uint32_t first, uint32_t second) {
    enum { MOVW = 4, MOVT = 12, BFI = 22, UBFX = 28 };
    uint32_t op = first >> 4 & 31, rn = first & 15, rd = second >> 8 & 15, width = (second & 31) + 1;
    uint32_t origin = op == MOVW || op == MOVT ? 0 : m->origins[rn], lowest = (second >> 10 & 28) | (second >> 6 & 3);
    if (origin && op == UBFX && width <= WIDEST_FLAGS)
        note_comparison(m->feedback, pc, MASK, value_of(m, rn), ((1u << width) - 1) << lowest, origin);
    assign(m, rd, op == BFI || op == MOVT ? later(origin, m->origins[rd]) : origin);
}

static void follow_wide(core_t *m, uint32_t pc, uint32_t first, uint32_t second) {
    uint32_t rn = first & 15, rm = second & 15, rd = second >> 8 & 15, rt = second >> 12;
    uint32_t op = first >> 5 & 15, bit4 = first >> 4 & 1, both = later(m->origins[rn], m->origins[rm]);
    if (first >> 9 == 0x74) {
        if (first & 0x40) follow_dual(m, pc, first, second);
        else move_many(m, bit4, first >> 8 & 1, rn, second);
    } else if (first >> 9 == 0x75) {
        uint32_t amount = (second >> 10 & 28) | (second >> 6 & 3);
        operate(m, pc, pc + 4, (operation_t){op, bit4, rd, rn, rm, 0, second >> 4 & 3, amount});
    } else if ((first & 0xFF30) == 0xED00) { /* VSTR */
        uint32_t offset = 4 * (second & 0xFF);
        store(m, value_of(m, rn) + (first & 0x80 ? offset : -offset), second & 0x100 ? 8 : 4, 0);
    } else if (first >> 4 == 0xEC5) { /* VMOV to two registers. */
        assign(m, rt, 0), assign(m, rn, 0);
    } else if (first >> 8 == 0xEE) {
        if (bit4 && second & 0x10) assign(m, rt, 0); /* VMOV to one. */
    } else if (first >> 11 == 0x1E && second >> 15) {
        if (second & 0x4000) assign(m, LR, 0); /* BL */
        else if (first >> 5 == 0x79F && !(second & 0x1000)) assign(m, rd, 0); /* MRS */
    } else if ((first & 0xFA00) == 0xF000) {
        operate(m, pc, pc + 4, (operation_t){op, bit4, rd, rn, NONE, expanded(twelve_bits(first, second))});
    } else if (first >> 11 == 0x1E) {
        follow_plain_constant(m, pc, first, second);
    } else if (first >> 9 == 0x7C) {
        follow_single(m, first, second);
    } else if (first >> 8 == 0xFA) { /* Shifts by a register, extensions and the like. */
        assign(m, rd, both);
    } else if (first >> 7 == 0x1F6) { /* Multiplications. */
        assign(m, rd, later(both, m->origins[rt]));
    } else if (first >> 7 == 0x1F7) { /* Long ones, and divisions. */
        if (rt == NONE) tested_for_zero(m, pc, rm);
        if (first & 0x40) both = later(both, later(m->origins[rd], m->origins[rt]));
        assign(m, rd, both), assign(m, rt, both);
    }
}

/* Unicorn calls this before each instruction, but for those that an IT block skips. */
static void on_instruction(uc_engine *uc, uint64_t pc, uint32_t size, void *core) {
    core_t *m = core;
    if (!m->feedback->next_origin) return;
    uint16_t *code = (uint16_t *)host(m, pc, size, 0);
    if (code && size == 2) follow_narrow(m, pc, code[0]);
    else if (code) follow_wide(m, pc, code[0], code[1]);
}

/* Before the first run. `origins` has a word for each byte of the RAM that is not external. */
void core_measure(core_t *m, void *feedback, uint32_t *origins) {
    m->feedback = feedback;
    for (region_t *region = m->regions; region < m->regions + m->region_count; region++)
        if (region->map.kind == MEMORY_RAM && !region->map.controller_size)
            region->origins = origins, origins += region->map.size;
    uc_hook handle;
    uc_hook_add(m->uc, &handle, UC_HOOK_CODE, on_instruction, m, 1, 0);
}

/* DMA has copied a register to memory. */
void core_note_copy(core_t *m, uint32_t from, uint32_t to, uint32_t size) {
    if (m->feedback->next_origin) store(m, to, size, loaded(m, from, size));
}
