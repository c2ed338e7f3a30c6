/* Thumb code, run on ramps. It knows the instructions that delays and clocks are made of. Any other
 * fails the round, as does a branch or an address that may differ between rounds. */
#include "round.h"

enum { AND, BIC, ORR, ORN, EOR, ADD = 8, ADC = 10, SBC, SUB = 13, RSB }; /* As in the 32-bit encodings. */
enum { SYSM_IPSR = 5, SYSM_PRIMASK = 16, SYSM_BASEPRI, SYSM_BASEPRI_MAX };
enum { ALWAYS = 14, MAX_INSTRUCTIONS = 1000 };

static ramp_t give_up(round_t *r) { return r->failed = 1, ANYTHING; }
static ramp_t copy_of(round_t *r, uint32_t n) { return n == PC ? constant(r->pc + 4) : r->places[n].value; }
static ramp_t operand(round_t *r, uint32_t n) { return copy_of(r, n).kind == STALE ? give_up(r) : copy_of(r, n); }

static uint32_t fixed(round_t *r, ramp_t value) {
    r->failed |= !is_constant(value);
    return value.first;
}

static uint32_t base_of(round_t *r, uint32_t n) { return n == PC ? (r->pc + 4) & ~3u : fixed(r, copy_of(r, n)); }

static void assign(round_t *r, uint32_t n, ramp_t value) {
    if (n == PC) r->next = fixed(r, value) & ~1u;
    else r->places[n].value = value;
}

static int opposite(int flag) { return flag == UNSURE ? UNSURE : !flag; }
static int both_set(int a, int b) { return !a || !b ? 0 : a == 1 && b == 1 ? 1 : UNSURE; }

static int sure(round_t *r, int flag) {
    r->failed |= flag == UNSURE;
    return flag == 1;
}

static int holds(round_t *r, uint32_t condition) {
    int not_less = r->negative == UNSURE || r->overflow == UNSURE ? UNSURE : r->negative == r->overflow;
    int tests[] = {r->zero, r->carry, r->negative, r->overflow, both_set(r->carry, opposite(r->zero)),
                   not_less, both_set(not_less, opposite(r->zero)), 1};
    return sure(r, tests[condition / 2]) != (condition & 1);
}

static ramp_t flagged(round_t *r, ramp_t result, int sets_flags) {
    if (sets_flags) r->negative = bit_of(result, 31), r->zero = is_zero(result);
    return result;
}

static ramp_t added(round_t *r, ramp_t a, ramp_t b, int carry, int sets_flags) {
    ramp_t result = sum(a, b, carry);
    if (!sets_flags) return result;
    r->carry = is_known(result) ? carry_of(a, b, carry) : UNSURE;
    r->overflow = is_known(result) ? overflow_of(a, b, carry) : UNSURE;
    return flagged(r, result, 1);
}

static ramp_t operate(round_t *r, uint32_t op, ramp_t a, ramp_t b, int sets_flags) {
    switch (op) {
    case AND: return flagged(r, both(a, b), sets_flags);
    case BIC: return flagged(r, both(a, inverted(b)), sets_flags);
    case ORR: return flagged(r, either(a, b), sets_flags);
    case ORN: return flagged(r, either(a, inverted(b)), sets_flags);
    case EOR: return flagged(r, difference_bits(a, b), sets_flags);
    case ADD: return added(r, a, b, 0, sets_flags);
    case ADC: return added(r, a, b, sure(r, r->carry), sets_flags);
    case SBC: return added(r, a, inverted(b), sure(r, r->carry), sets_flags);
    case SUB: return added(r, a, inverted(b), 1, sets_flags);
    case RSB: return added(r, inverted(a), b, 1, sets_flags);
    default: return give_up(r);
    }
}

static ramp_t shift_by(round_t *r, ramp_t a, int shift, uint32_t amount, int sets_carry) {
    if (!amount) return a;
    if (amount > 32 && shift == ROR) return give_up(r);
    if (amount > 32 && shift != ASR) a = constant(0);
    if (amount > 32) amount = 32;
    if (sets_carry) r->carry = bit_of(a, shift == LSL ? 32 - amount : amount - 1);
    return shifted(a, shift, amount);
}

/* An amount of 0 stands for 32, or for RRX. */
static ramp_t shift_by_constant(round_t *r, ramp_t a, int shift, uint32_t amount, int sets_carry) {
    if (!amount && shift == ROR) return give_up(r);
    return shift_by(r, a, shift, amount || shift == LSL ? amount : 32, sets_carry);
}

static ramp_t shift_by_register(round_t *r, uint32_t rn, int shift, uint32_t rm, int sets_flags) {
    return flagged(r, shift_by(r, operand(r, rn), shift, fixed(r, operand(r, rm)) & 0xFF, sets_flags), sets_flags);
}

static void move(round_t *r, int loads, uint32_t rt, uint32_t address, uint32_t size, int is_signed) {
    if (!loads) return store(r, address, size, size == 4 ? copy_of(r, rt) : extended(operand(r, rt), 8 * size, 0));
    ramp_t value = load(r, address, size);
    if (size < 4 && (rt == PC || value.kind == STALE)) give_up(r);
    assign(r, rt, size == 4 ? value : extended(value, 8 * size, is_signed));
}

static void move_many(round_t *r, int loads, int downwards, uint32_t rn, uint32_t registers, int writes_back) {
    uint32_t size = 4 * __builtin_popcount(registers), base = base_of(r, rn), at = downwards ? base - size : base;
    for (uint32_t left = registers; left; left &= left - 1, at += 4) move(r, loads, __builtin_ctz(left), at, 4, 0);
    if (writes_back && !(loads && registers >> rn & 1)) assign(r, rn, constant(downwards ? base - size : base + size));
}

/* An interrupt that waits could be taken as soon as a mask is lifted. */
static void set_mask(round_t *r, int mask, uint32_t value) {
    core_t *m = r->m;
    if (any(m->pending & m->enabled) || (!m->exception && get(m, UC_ARM_REG_CONTROL) & UNPRIVILEGED)) give_up(r);
    r->places[mask].value = constant(value);
}

static void run_narrow_operation(round_t *r, uint32_t code, int sets_flags) {
    enum { LSLS = 2, LSRS, ASRS, RORS = 7, TST, NEG, CMP, CMN, MUL = 13, MVN = 15 };
    static const uint8_t OPS[] = {AND, EOR, [5] = ADC, SBC, [TST] = AND, RSB, SUB, ADD, ORR, [14] = BIC, ORN};
    uint32_t op = code >> 6 & 15, rd = code & 7, rm = code >> 3 & 7;
    if (op == LSLS || op == LSRS || op == ASRS || op == RORS)
        assign(r, rd, shift_by_register(r, rd, op == RORS ? ROR : op - LSLS, rm, sets_flags));
    else if (op == TST || op == CMP || op == CMN) operate(r, OPS[op], operand(r, rd), operand(r, rm), 1);
    else if (op == MUL) assign(r, rd, flagged(r, product(operand(r, rd), operand(r, rm)), sets_flags));
    else if (op == NEG) assign(r, rd, operate(r, SUB, constant(0), operand(r, rm), sets_flags));
    else assign(r, rd, operate(r, OPS[op], op == MVN ? constant(0) : operand(r, rd), operand(r, rm), sets_flags));
}

static void run_miscellaneous(round_t *r, uint32_t code) {
    uint32_t low = code & 7, pops = code >> 11 & 1;
    if (code >> 8 == 0xB0) { /* ADD and SUB, to SP */
        assign(r, SP, operate(r, code & 0x80 ? SUB : ADD, operand(r, SP), constant(4 * (code & 0x7F)), 0));
    } else if ((code & 0xF500) == 0xB100) { /* CBZ, CBNZ */
        if (sure(r, is_zero(operand(r, low))) != pops) r->next = r->pc + 4 + ((code >> 3 & 0x40) | (code >> 2 & 0x3E));
    } else if (code >> 8 == 0xB2) {
        assign(r, low, extended(operand(r, code >> 3 & 7), code & 0x40 ? 8 : 16, !(code & 0x80)));
    } else if ((code & 0xF600) == 0xB400) { /* PUSH, POP */
        move_many(r, pops, !pops, SP, (code & 0xFF) | (code & 0x100) << (pops ? 7 : 6), 1);
    } else if ((code & 0xFFEF) == 0xB662) { /* CPSIE I, CPSID I */
        set_mask(r, PRIMASK, code >> 4 & 1);
    } else if (code >> 8 == 0xBF && code & 15) {
        r->it = code & 0xFF;
    } else if (code == 0xBF40) { /* SEV has set the event already, but another core would use that up. */
        r->failed |= r->m->s.both_run;
    } else if (code != 0xBF00 && code != 0xBF10) { /* NOP, YIELD */
        give_up(r);
    }
}

static void run_narrow(round_t *r, uint32_t code, int sets_flags) {
    static const uint8_t SIZES[] = {4, 2, 1, 1, 4, 2, 1, 2};
    uint32_t low = code & 7, middle = code >> 3 & 7, third = code >> 6 & 7, top = code >> 8 & 7, byte = code & 0xFF;
    uint32_t five = code >> 6 & 31, loads = code >> 11 & 1, kind = code >> 11 & 3;
    uint32_t any_rd = low | (code >> 4 & 8), any_rm = code >> 3 & 15;
    if (code < 0x1800) {
        assign(r, low, flagged(r, shift_by_constant(r, operand(r, middle), kind, five, sets_flags), sets_flags));
    } else if (code < 0x2000) {
        ramp_t right = code & 0x400 ? constant(third) : operand(r, third);
        assign(r, low, operate(r, code & 0x200 ? SUB : ADD, operand(r, middle), right, sets_flags));
    } else if (code < 0x2800) {
        assign(r, top, flagged(r, constant(byte), sets_flags));
    } else if (code < 0x3000) {
        operate(r, SUB, operand(r, top), constant(byte), 1);
    } else if (code < 0x4000) {
        assign(r, top, operate(r, kind & 1 ? SUB : ADD, operand(r, top), constant(byte), sets_flags));
    } else if (code < 0x4400) {
        run_narrow_operation(r, code, sets_flags);
    } else if (code < 0x4500) {
        assign(r, any_rd, sum(operand(r, any_rd), operand(r, any_rm), 0));
    } else if (code < 0x4600) {
        operate(r, SUB, operand(r, any_rd), operand(r, any_rm), 1);
    } else if (code < 0x4700) {
        assign(r, any_rd, copy_of(r, any_rm));
    } else if (code < 0x4800) { /* BX, BLX */
        assign(r, PC, copy_of(r, any_rm));
        if (code & 0x80) assign(r, LR, constant(r->pc + 3));
    } else if (code < 0x5000) {
        move(r, 1, top, base_of(r, PC) + 4 * byte, 4, 0);
    } else if (code < 0x6000) {
        uint32_t op = code >> 9 & 7;
        move(r, op >= 3, low, base_of(r, middle) + base_of(r, third), SIZES[op], op % 4 == 3);
    } else if (code < 0x9000) {
        uint32_t size = code >= 0x8000 ? 2 : code >= 0x7000 ? 1 : 4;
        move(r, loads, low, base_of(r, middle) + size * five, size, 0);
    } else if (code < 0xA000) {
        move(r, loads, top, base_of(r, SP) + 4 * byte, 4, 0);
    } else if (code < 0xB000) { /* ADR, and ADD from SP */
        assign(r, top, constant(base_of(r, loads ? SP : PC) + 4 * byte));
    } else if (code < 0xC000) {
        run_miscellaneous(r, code);
    } else if (code < 0xD000) {
        move_many(r, loads, 0, top, byte, 1);
    } else if (code < 0xE000 && (code >> 8 & 15) >= ALWAYS) { /* UDF, SVC */
        give_up(r);
    } else if (code >= 0xE000 || holds(r, code >> 8 & 15)) {
        r->next = branch_target(r->pc, code, 0);
    }
}

/* In these, the PC's number stands for no register. */
static void run_wide_operation(round_t *r, uint32_t first, uint32_t second) {
    uint32_t op = first >> 5 & 15, sets_flags = first >> 4 & 1, rn = first & 15, rd = second >> 8 & 15;
    int sets_carry = sets_flags && op < ADD;
    ramp_t right;
    if (first >> 9 == 0x75) {
        uint32_t amount = (second >> 10 & 28) | (second >> 6 & 3);
        right = shift_by_constant(r, operand(r, second & 15), second >> 4 & 3, amount, sets_carry);
    } else {
        uint32_t twelve = twelve_bits(first, second);
        right = constant(expanded(twelve));
        if (sets_carry && twelve >= 0x400) r->carry = right.first >> 31;
    }
    ramp_t result = operate(r, op, rn == PC ? constant(0) : operand(r, rn), right, sets_flags);
    if (rd != PC) assign(r, rd, result);
}

static void run_plain_constant(round_t *r, uint32_t first, uint32_t second) {
    enum { ADDW = 0, MOVW = 4, SUBW = 10, MOVT = 12, SBFX = 20, UBFX = 28 };
    uint32_t op = first >> 4 & 31, rn = first & 15, rd = second >> 8 & 15, twelve = twelve_bits(first, second);
    uint32_t lowest = (second >> 10 & 28) | (second >> 6 & 3), sixteen = rn << 12 | twelve;
    if (op == MOVW) assign(r, rd, constant(sixteen));
    else if (op == MOVT) assign(r, rd, either(extended(operand(r, rd), 16, 0), constant(sixteen << 16)));
    else if (rn == PC) give_up(r);
    else if (op == ADDW || op == SUBW) assign(r, rd, operate(r, op ? SUB : ADD, operand(r, rn), constant(twelve), 0));
    else if (op != SBFX && op != UBFX) give_up(r);
    else assign(r, rd, extended(shift_by(r, operand(r, rn), LSR, lowest, 0), (second & 31) + 1, op == SBFX));
}

static void run_control(round_t *r, uint32_t first, uint32_t second) {
    uint32_t special = second & 0xFF, mask = special == SYSM_PRIMASK ? PRIMASK : BASEPRI;
    int is_mask = special >= SYSM_PRIMASK && special <= SYSM_BASEPRI_MAX;
    if (second & 0x1000) { /* B, BL */
        if (second & 0x4000) assign(r, LR, constant(r->pc + 5));
        r->next = branch_target(r->pc, first, second & ~0x4000);
    } else if ((first >> 6 & 15) < ALWAYS) {
        if (holds(r, first >> 6 & 15)) r->next = branch_target(r->pc, first, second);
    } else if (first == 0xF3EF && (is_mask || special == SYSM_IPSR)) { /* MRS */
        assign(r, second >> 8 & 15, is_mask ? r->places[mask].value : constant(r->m->exception));
    } else if (first >> 4 == 0xF38 && is_mask) { /* MSR */
        uint32_t value = fixed(r, operand(r, first & 15)) & (mask == PRIMASK ? 1 : 0xFF);
        uint32_t old = special == SYSM_BASEPRI_MAX ? fixed(r, r->places[mask].value) : 0;
        set_mask(r, mask, old && (!value || value > old) ? old : value);
    } else if (!(first == 0xF3BF && special >= 0x40) && !(first == 0xF3AF && second == 0x8000)) { /* Barriers, NOP */
        give_up(r);
    }
}

/* A load or a store at an offset, which is added before or after, and may be kept. Returns its address. */
static uint32_t indexed(round_t *r, uint32_t rn, uint32_t offset, int before, int up, int writes_back) {
    uint32_t base = base_of(r, rn), moved = up ? base + offset : base - offset;
    if (writes_back) assign(r, rn, constant(moved));
    return before ? moved : base;
}

static void run_single(round_t *r, uint32_t first, uint32_t second) {
    uint32_t rn = first & 15, address;
    if (first & 0x80 || rn == PC) address = indexed(r, rn, second & 0xFFF, 1, first & 0x80, 0);
    else if (second & 0x800) address = indexed(r, rn, second & 0xFF, second & 0x400, second & 0x200, second & 0x100);
    else address = base_of(r, rn) + (base_of(r, second & 15) << (second >> 4 & 3));
    move(r, first >> 4 & 1, second >> 12, address, 1 << (first >> 5 & 3), first >> 8 & 1);
}

static void run_long_multiply(round_t *r, uint32_t first, uint32_t second) {
    enum { SDIV = 1, UMULL, UDIV, UMLAL = 6 };
    uint32_t op = first >> 4 & 7, low = second >> 12, high = second >> 8 & 15;
    ramp_t a = operand(r, first & 15), b = operand(r, second & 15);
    if ((op == SDIV || op == UDIV) && fixed(r, b)) return assign(r, high, quotient(a, b.first, op == SDIV));
    if ((op != UMULL && op != UMLAL) || second & 0xF0) give_up(r);
    ramp_t lower = product(a, b), upper = high_product(a, b);
    if (op == UMLAL) {
        ramp_t more = operand(r, low), total = sum(lower, more, 0);
        upper = sum(upper, operand(r, high), sure(r, is_known(total) ? carry_of(lower, more, 0) : UNSURE));
        lower = total;
    }
    assign(r, low, lower), assign(r, high, upper);
}

static void run_wide(round_t *r, uint32_t first, uint32_t second) {
    uint32_t rn = first & 15, rm = second & 15, rd = second >> 8 & 15, rt = second >> 12, bit4 = first >> 4 & 1;
    if (first >> 9 == 0x74 && !(first & 0x40)) {
        move_many(r, bit4, first >> 8 & 1, rn, second, first & 0x20);
    } else if (first >> 9 == 0x74 && first & 0x120) { /* LDRD, STRD */
        uint32_t address = indexed(r, rn, 4 * (second & 0xFF), first & 0x100, first & 0x80, first & 0x20);
        move(r, bit4, rt, address, 4, 0), move(r, bit4, rd, address + 4, 4, 0);
    } else if (first >> 11 == 0x1E && second >> 15) {
        run_control(r, first, second);
    } else if (first >> 9 == 0x75 || (first & 0xFA00) == 0xF000) {
        run_wide_operation(r, first, second);
    } else if (first >> 11 == 0x1E) {
        run_plain_constant(r, first, second);
    } else if (first >> 9 == 0x7C) {
        run_single(r, first, second);
    } else if (first >> 7 == 0x1F4 && !(second & 0xF0)) {
        assign(r, rd, shift_by_register(r, rn, first >> 5 & 3, rm, bit4));
    } else if ((first & 0xFFAF) == 0xFA0F && (second & 0xF0) == 0x80) { /* SXTH, UXTH, SXTB, UXTB */
        assign(r, rd, extended(operand(r, rm), first & 0x40 ? 8 : 16, !bit4));
    } else if (first >> 4 == 0xFAB && (second & 0xF0) == 0x80) { /* CLZ */
        ramp_t a = operand(r, rm);
        assign(r, rd, is_constant(a) ? constant(a.first ? __builtin_clz(a.first) : 32)
                    : is_known(a) && a.first > moving_bits(a) ? constant(__builtin_clz(a.first)) : ANYTHING);
    } else if (first >> 4 == 0xFB0 && !(second & 0xE0)) { /* MUL, MLA, MLS */
        ramp_t times = product(operand(r, rn), operand(r, rm));
        assign(r, rd, rt == PC ? times : operate(r, second & 0x10 ? SUB : ADD, operand(r, rt), times, 0));
    } else if (first >> 7 == 0x1F7) {
        run_long_multiply(r, first, second);
    } else {
        give_up(r);
    }
}

static void run_instruction(round_t *r, const uint16_t *code) {
    int wide = code[0] >= FIRST_WIDE, conditional = r->it != 0, runs = !conditional || holds(r, r->it >> 4);
    r->it = r->it & 7 ? (r->it & 0xE0) | (r->it << 1 & 0x1F) : 0;
    r->next = r->pc + (wide ? 4 : 2);
    if (runs && wide) run_wide(r, code[0], code[1]);
    else if (runs) run_narrow(r, code[0], !conditional);
}

/* From the loop's head until a jump leads back to that. Time passes by the blocks that Unicorn has
 * made of the code, so it must all have run before. */
int run_round(round_t *r, uint32_t head) {
    r->cycles = r->m->s.cycles, r->next = head, r->it = r->failed = 0;
    r->negative = r->zero = r->carry = r->overflow = UNSURE;
    for (int budget = MAX_INSTRUCTIONS; budget > 0;) {
        uint32_t start = r->next;
        block_t *block = block_at(r->m, start);
        const uint16_t *code = (uint16_t *)host(r->m, start, block->size, 0);
        if (block->address != start || !code) return 0;
        do {
            r->pc = r->next, budget--;
            run_instruction(r, code + (r->pc - start) / 2);
            if (r->failed) return 0;
        } while (r->next > r->pc && r->next - r->pc <= 4 && r->next < start + block->size);
        r->cycles += block->cost;
        if (r->next == head && block->back == head) return 1;
    }
    return 0;
}
