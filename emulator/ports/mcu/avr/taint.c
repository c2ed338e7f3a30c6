/* Feedback for the fuzzer. Each byte of the data space, which starts with the registers, carries the
 * origin of its value (see table.h), so that only the comparisons that depend on a reply are noted. */
#include "taint.h"

enum { X = 26, Y = 28, Z = 30, IO_BASE = 32, NO_REGISTER = DATA_SPACE - 1 };

static uint32_t pair(avr_t *avr, uint32_t low) { return avr->data[low] | avr->data[low + 1] << 8; }

static void move(taint_t *t, int stores, uint32_t r, uint32_t address, uint32_t index) {
    address &= 0xFFFF;
    if (stores) t->origins[address] = address >= t->ram_start ? t->origins[r] : 0;
    else t->origins[r] = address == t->reply_register ? t->table->next_origin++ : later(t->origins[address], index);
}

static uint32_t pointer_origin(taint_t *t, uint32_t low) { return later(t->origins[low], t->origins[low + 1]); }

/* LDS, LD, LPM and POP; STS, ST and PUSH. */
static void follow_indirect(taint_t *t, avr_t *avr, uint32_t code, uint32_t next) {
    uint32_t r = code >> 4 & 31, stores = code >> 9 & 1, mode = code & 15, pointer = mode >= 12 ? X : mode >= 8 ? Y : Z;
    if (!mode) move(t, stores, r, next, 0);
    else if (mode == 15) move(t, stores, r, pair(avr, R_SPL) + !stores, 0);
    else if (mode >> 2 == 1) t->origins[r] = pointer_origin(t, Z);
    else move(t, stores, r, pair(avr, pointer) - ((mode & 3) == 2), pointer_origin(t, pointer));
}

/* A comparison of several bytes takes an instruction for each, the lowest first. */
static void subtract(taint_t *t, avr_t *avr, int goes_on, uint32_t rd, uint32_t rr, uint32_t constant) {
    if (!goes_on || t->flags.bits >= 32) t->flags = (flags_t){0};
    t->flags.left |= (uint32_t)avr->data[rd] << t->flags.bits;
    t->flags.right |= (rr == NO_REGISTER ? constant : avr->data[rr]) << t->flags.bits;
    t->flags.left_origin = later(t->flags.left_origin, t->origins[rd]);
    t->flags.right_origin = later(t->flags.right_origin, t->origins[rr]);
    t->flags.bits += 8;
}

static uint32_t flags_origin(taint_t *t) { return later(t->flags.left_origin, t->flags.right_origin); }

/* The flags now tell of a result, and of no comparison. */
static void set_result(taint_t *t, uint32_t rd, uint32_t origin) {
    t->origins[rd] = origin;
    t->flags = (flags_t){.left_origin = origin};
}

/* The reply's operand goes on the left. */
static void note(taint_t *t, avr_t *avr, uint32_t relation, int is_signed) {
    flags_t f = t->flags;
    if (!f.bits || !flags_origin(t)) return;
    int64_t sign = is_signed ? 1ll << (f.bits - 1) : 0, left = (f.left ^ sign) - sign, right = (f.right ^ sign) - sign;
    note_comparison(t->table, avr->pc, relation, f.left_origin ? left : right, f.left_origin ? right : left, flags_origin(t));
}

/* CPSE, SBRC and SBRS leave the flags alone. */
static void note_skip(taint_t *t, avr_t *avr, uint32_t relation, uint32_t rd, uint32_t rr, uint32_t constant) {
    flags_t before = t->flags;
    subtract(t, avr, 0, rd, rr, constant);
    note(t, avr, relation, 0);
    t->flags = before, t->branched = 1;
}

static void follow_two_registers(taint_t *t, avr_t *avr, uint32_t code) {
    enum { CPC = 1, SBC, ADD, CPSE, CP, SUB, ADC, AND, EOR, OR, MOV };
    uint32_t op = code >> 10, rd = code >> 4 & 31, rr = (code & 15) | (code >> 5 & 16);
    uint32_t both = later(t->origins[rd], t->origins[rr]);
    if (op == MOV) {
        t->origins[rd] = t->origins[rr];
    } else if (op == CPSE) {
        note_skip(t, avr, EQUALITY, rd, rr, 0);
    } else if (rd == rr && (op == EOR || op == SUB || op == SBC)) {
        set_result(t, rd, op == SBC ? flags_origin(t) : 0);
    } else if (op == CP || op == CPC || op == SUB || op == SBC) {
        subtract(t, avr, op == CPC || op == SBC, rd, rr, 0);
        if (op == SUB || op == SBC) t->origins[rd] = flags_origin(t);
    } else if (op == AND || op == OR) {
        subtract(t, avr, 0, rd, rr, 0);
        if (op == AND && rd != rr) note(t, avr, MASK, 0);
        uint32_t result = op == AND ? avr->data[rd] & avr->data[rr] : avr->data[rd] | avr->data[rr];
        t->origins[rd] = both;
        t->flags = (flags_t){result, 0, 8, both};
    } else {
        set_result(t, rd, op == ADC ? later(both, flags_origin(t)) : both);
    }
}

static void follow_constant(taint_t *t, avr_t *avr, uint32_t code) {
    enum { CPI = 3, SBCI, SUBI, ORI, ANDI };
    uint32_t op = code >> 12, rd = 16 + (code >> 4 & 15);
    subtract(t, avr, op == SBCI, rd, NO_REGISTER, (code & 15) | (code >> 4 & 0xF0));
    if (op == ANDI) note(t, avr, MASK, 0);
    if (op == SBCI) t->origins[rd] = flags_origin(t);
    if (op >= ORI) set_result(t, rd, t->origins[rd]);
}

/* Before each instruction. */
void follow(taint_t *t, avr_t *avr) {
    enum { ZERO_FLAG = 1, NEGATIVE_FLAG, SIGN_FLAG = 4, ROR = 7 };
    uint8_t *at = avr->flash + avr->pc;
    uint32_t code = at[0] | at[1] << 8, rd = code >> 4 & 31, *origins = t->origins;
    if (t->branched) note_block(t->table, avr->pc);
    t->branched = code >> 11 == 0x1E || code >> 12 == 0xD || (code & 0xFE0E) == 0x940E; /* Branches and calls. */
    if (code >> 8 == 1) { /* MOVW */
        for (int n = 0; n < 2; n++) origins[2 * (rd & 15) + n] = origins[2 * (code & 15) + n];
    } else if (code >> 9 == 1) { /* MULS and its like. */
        uint32_t mask = code & 0x100 ? 7 : 15;
        set_result(t, 0, origins[1] = later(origins[16 + (rd & mask)], origins[16 + (code & mask)]));
    } else if (code >> 10 == 0x27) { /* MUL */
        set_result(t, 0, origins[1] = later(origins[rd], origins[(code & 15) | (code >> 5 & 16)]));
    } else if (code >= 0x400 && code < 0x3000) {
        follow_two_registers(t, avr, code);
    } else if (code >= 0x3000 && code < 0x8000) {
        follow_constant(t, avr, code);
    } else if ((code & 0xD000) == 0x8000) { /* LDD, STD */
        uint32_t pointer = code & 8 ? Y : Z, offset = (code & 7) | (code >> 7 & 24) | (code >> 8 & 32);
        move(t, code >> 9 & 1, rd, pair(avr, pointer) + offset, pointer_origin(t, pointer));
    } else if (code >> 10 == 0x24) {
        follow_indirect(t, avr, code, at[2] | at[3] << 8);
    } else if ((code & 0xFE08) == 0x9400 && (code & 7) != 2) { /* One operand, but for SWAP. */
        set_result(t, rd, (code & 7) == ROR ? later(origins[rd], flags_origin(t)) : origins[rd]);
    } else if (code >> 9 == 0x4B) { /* ADIW, SBIW */
        uint32_t low = 24 + 2 * (rd & 3), constant = (code & 15) | (code >> 2 & 48);
        t->flags = (flags_t){pair(avr, low), (code & 0x100 ? constant : -constant) & 0xFFFF, 16, pointer_origin(t, low)};
    } else if (code >> 12 == 0xB) { /* IN, OUT */
        move(t, code >> 11 & 1, rd, IO_BASE + ((code & 15) | (code >> 5 & 48)), 0);
    } else if (code >> 12 == 0xE) { /* LDI */
        origins[16 + (rd & 15)] = 0;
    } else if (code >> 11 == 0x1E) {
        note(t, avr, (code & 7) == ZERO_FLAG ? EQUALITY : ORDER, (code & 7) == NEGATIVE_FLAG || (code & 7) == SIGN_FLAG);
    } else if (code >> 9 == 0x7C) { /* BLD */
        origins[rd] = later(origins[rd], t->bit_origin);
    } else if (code >> 9 == 0x7D) { /* BST */
        t->bit_origin = origins[rd];
        note_skip(t, avr, MASK, rd, NO_REGISTER, 1 << (code & 7));
    } else if (code >> 10 == 0x3F) {
        note_skip(t, avr, MASK, rd, NO_REGISTER, 1 << (code & 7));
    }
}
