/* Halting for a debugger. simavr tells only its own server of accesses, so they are decoded here. */
#include "debug.h"

#include "bridge.h"

enum { X = 26, Y = 28, Z = 30, IO_BASE = 32, SREG_NUMBER = 32, SP_NUMBER };

static uint32_t pair(avr_t *avr, uint32_t low) { return avr->data[low] | avr->data[low + 1] << 8; }

/* The kind of access that the next instruction makes to the data space, or 0. */
static uint32_t next_access(avr_t *avr, uint32_t *address) {
    uint8_t *at = avr->flash + avr->pc;
    uint32_t code = at[0] | at[1] << 8, mode = code & 15, access = code >> 9 & 1 ? WATCH_WRITE : WATCH_READ;
    if ((code & 0xD000) == 0x8000) { /* LDD, STD */
        *address = pair(avr, code & 8 ? Y : Z) + ((code & 7) | (code >> 7 & 24) | (code >> 8 & 32));
    } else if (code >> 10 == 0x24 && mode >> 2 != 1) { /* LDS, POP and LD; STS, PUSH and ST; but not LPM */
        if (!mode) *address = at[2] | at[3] << 8;
        else if (mode == 15) *address = pair(avr, R_SPL) + (access == WATCH_READ);
        else *address = pair(avr, mode >= 12 ? X : mode >= 8 ? Y : Z) - ((mode & 3) == 2);
    } else if (code >> 12 == 0xB) { /* IN, OUT */
        *address = IO_BASE + (mode | (code >> 5 & 48)), access = code >> 11 & 1 ? WATCH_WRITE : WATCH_READ;
    } else if (code >> 10 == 0x26) { /* CBI and SBI; SBIC and SBIS */
        *address = IO_BASE + (code >> 3 & 31), access = code >> 8 & 1 ? WATCH_READ : WATCH_WRITE;
    } else {
        return 0;
    }
    return access;
}

/* Before each instruction. gdb expects an AVR to halt after a watched access. */
int should_halt(debug_t *debug, avr_t *avr) {
    if (debug->watched) return debug->watched = 0, HALT_WATCHPOINT;
    if (avr->state != cpu_Running) return HALT_NONE;
    int why = halt_before(debug->unit, avr->pc, avr->interrupts.running_ptr > debug->depth);
    uint32_t address, access = why ? 0 : next_access(avr, &address);
    debug->watched = access && is_watched(debug->unit, RAM_BASE + (address & 0xFFFF), 1, access);
    return why;
}

uint32_t get_register(avr_t *avr, int number) {
    uint32_t sreg = 0;
    if (number < SREG_NUMBER) return avr->data[number];
    if (number > SREG_NUMBER) return number == SP_NUMBER ? pair(avr, R_SPL) : avr->pc;
    for (int bit = 0; bit < 8; bit++) sreg |= !!avr->sreg[bit] << bit;
    return sreg;
}

/* Returns 0 if the value is no address in flash. */
int set_register(avr_t *avr, int number, uint32_t value) {
    if (value == get_register(avr, number)) return 1;
    if (number < SREG_NUMBER) {
        avr->data[number] = value;
    } else if (number == SREG_NUMBER) {
        for (int bit = 0; bit < 8; bit++) avr->sreg[bit] = value >> bit & 1;
    } else if (number == SP_NUMBER) {
        avr->data[R_SPL] = value, avr->data[R_SPH] = value >> 8;
    } else {
        if (value > avr->flashend) return 0;
        avr->pc = value, avr->state = cpu_Running;
    }
    return 1;
}
