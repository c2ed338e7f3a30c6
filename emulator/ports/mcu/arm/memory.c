/* The address space: flash and RAM, the peripherals' registers, and their bit-band aliases.
 *
 * A register is a word in `words` that reads back what was written, unless its byte in `hooks` says
 * to call Python. So reading a flag costs no call, and has no effect unless it is hooked. */
#include "core.h"

enum { WINDOW = 1 << 20, ALIAS = 32 * WINDOW, WRITE_CYCLES = 2, THUMB = 1 << 24 };
enum { WRITTEN = 1, EXECUTED = 2, EXTERNAL = 0x60000000 };
static const uint32_t BASES[] = {0x40000000, 0x48000000, 0x50000000, 0xA0000000, 0xE0000000};
enum { WINDOWS = sizeof BASES / sizeof *BASES };

/* The first region is flash, which also shows at 0. */
static region_t *region_of(core_t *m, uint32_t *address) {
    if (*address < m->regions[0].size) *address += m->regions[0].base;
    for (region_t *region = m->regions; region < m->regions + m->region_count; region++)
        if (*address - region->base < region->size) return region;
    return NULL;
}

uint8_t *host(core_t *m, uint32_t address, uint32_t size, int writing) {
    region_t *region = region_of(m, &address);
    if (!region || size > region->size - (address - region->base)) return NULL;
    return writing && !region->writable ? NULL : region->host + (address - region->base);
}

static void mark_written(core_t *m, region_t *region, uint32_t address) {
    uint32_t page = (address - region->base) / PAGE;
    if (region->marks[page] & WRITTEN) return;
    region->marks[page] |= WRITTEN;
    if (m->page_count < MAX_PAGES) m->pages[m->page_count] = region->host + page * PAGE;
    m->page_count++;
    disturb(m);
}

static int slot_of(uint32_t address) {
    for (int n = 0; n < WINDOWS; n++)
        if (address - BASES[n] < WINDOW) return (n * WINDOW + address - BASES[n]) / 4;
    return -1;
}

static uint32_t count_of(core_t *m, counter_t *counter) {
    if (counter->way == 3)
        return (bits_t)(time_at(m, m->s.cycles) - counter->base) * counter->top / SECOND / counter->divider % counter->span;
    uint64_t phase = (m->s.cycles - counter->base) / counter->divider % counter->span;
    if (counter->way == 1) return counter->top - phase;
    return phase > counter->top ? counter->span - phase : phase;
}

static uint32_t read_word(core_t *m, uint32_t address) {
    uint32_t value, slot = slot_of(address), hooks = m->hooks[slot];
    m->reads++, m->last_address = address;
    if (address >= 0xE0000000 && read_system(m, address, &value)) return value;
    if (!m->exception && address < 0xE0000000) m->s.last_read = address;
    if (hooks >= COUNTER) return disturb(m), count_of(m, &m->s.counters[hooks / COUNTER - 1]);
    value = m->words[slot];
    note_read(m, address, value);
    if (hooks & AFTER_READ) call(m, address | 1, value);
    return value;
}

static void write_word(core_t *m, uint32_t address, uint32_t value, uint32_t mask) {
    uint32_t slot = slot_of(address);
    value = (m->words[slot] & ~mask) | (value & mask);
    m->s.cycles += WRITE_CYCLES;
    m->writes += !m->exception;
    if (address >= 0xE0000000 && write_system(m, address, value)) return disturb(m), plan(m);
    int changed = m->words[slot] != value;
    if (m->hooks[slot] & (ON_WRITE | ON_CHANGE * changed)) return call(m, address, value);
    if (changed) disturb(m);
    m->words[slot] = value;
}

static uint64_t on_read(uc_engine *uc, uint64_t offset, unsigned size, void *user) {
    struct window *window = user;
    return read_word(window->core, (window->base + offset) & ~3u) >> 8 * (offset & 3);
}

static void on_write(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value, void *user) {
    struct window *window = user;
    uint32_t shift = 8 * (offset & 3), mask = ((1ull << 8 * size) - 1) << shift;
    write_word(window->core, (window->base + offset) & ~3u, value << shift, mask);
}

static uint64_t on_bit_read(uc_engine *uc, uint64_t offset, unsigned size, void *user) {
    struct window *window = user;
    uint32_t address = (window->base + offset / 32) & ~3u, bit = offset / 4 & 31;
    if (window->base == BASES[0]) return read_word(window->core, address) >> bit & 1;
    return *(uint32_t *)host(window->core, address, 4, 1) >> bit & 1;
}

static void on_bit_write(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value, void *user) {
    struct window *window = user;
    core_t *m = window->core;
    uint32_t address = (window->base + offset / 32) & ~3u, bit = offset / 4 & 31;
    if (window->base == BASES[0]) {
        uint32_t old = read_word(m, address);
        return write_word(m, address, (old & ~(1u << bit)) | (value & 1) << bit, UINT32_MAX);
    }
    uint32_t *word = (uint32_t *)host(m, address, 4, 1);
    mark_written(m, region_of(m, &address), address);
    *word = (*word & ~(1u << bit)) | (value & 1) << bit;
}

static int is_register(core_t *m, uint32_t address) {
    if (slot_of(address) >= 0) return 1;
    if (!m->windows[WINDOWS].core) return 0;
    if (address - 0x22000000 < ALIAS) return !!host(m, 0x20000000 + (address - 0x22000000) / 32, 1, 1);
    return address - 0x42000000 < ALIAS;
}

/* External memory is there once anything has been written to its controller. */
static int controller_is_set_up(core_t *m) {
    for (int n = 0; n < 0x60; n++)
        if (m->words[slot_of(0xA0000000) + n]) return 1;
    return 0;
}

/* We fill Unicorn's TLB ourselves. Its stores are several times faster on a page that may not be
 * executed, and a page that starts out read-only tells us of its first write. */
static bool on_page(uc_engine *uc, uint64_t page, uc_mem_type type, uc_tlb_entry *entry, void *core) {
    core_t *m = core;
    uint32_t address = page, pc = get(m, UC_ARM_REG_PC);
    region_t *region = region_of(m, &address);
    /* Unicorn has just put an IT block's state where the rest of the code expects none. */
    if (type != UC_MEM_FETCH) set(m, UC_ARM_REG_EPSR, THUMB);
    *entry = (uc_tlb_entry){address, UC_PROT_READ | UC_PROT_WRITE};
    if (region && (region->base < EXTERNAL || controller_is_set_up(m))) {
        uint8_t *marks = &region->marks[(address - region->base) / PAGE];
        if (type == UC_MEM_WRITE && region->writable) mark_written(m, region, address);
        if (type == UC_MEM_FETCH) *marks |= EXECUTED;
        if (region->writable && !(*marks & WRITTEN)) entry->perms = UC_PROT_READ;
        if (*marks & EXECUTED || !region->writable) entry->perms |= UC_PROT_EXEC;
        return true;
    }
    if (type != UC_MEM_FETCH && is_register(m, address)) return true;
    /* Only the page is known here. Where Unicorn has no memory either, `on_unmapped` comes next. */
    if (type != UC_MEM_FETCH && !region && address - 0x22000000 >= ALIAS) return true;
    if (type == UC_MEM_FETCH) fail(m, BAD_FETCH, pc, m->end - 2);
    else fail(m, type == UC_MEM_READ ? BAD_READ : BAD_WRITE, page, pc);
    return false;
}

static bool on_unmapped(uc_engine *uc, uc_mem_type type, uint64_t address, int size, int64_t value, void *core) {
    fail(core, type == UC_MEM_READ_UNMAPPED ? BAD_READ : BAD_WRITE, address, get(core, UC_ARM_REG_PC));
    return false;
}

static bool on_flash_write(uc_engine *uc, uc_mem_type type, uint64_t address, int size, int64_t value, void *core) {
    core_t *m = core;
    set(m, UC_ARM_REG_EPSR, THUMB);
    /* A stack that overflows runs into the system memory below RAM. */
    if (address >> 24 == 0x1F && get(m, UC_ARM_REG_SP) < 0x20000040)
        return fail(m, BAD_WRITE, address, get(m, UC_ARM_REG_PC)), false;
    m->s.address = address, m->s.size = size;
    call(m, CALL_FLASH, value);
    return true;
}

void map_peripherals(core_t *m, int bit_banding) {
    uc_hook handle;
    uc_ctl_tlb_mode(m->uc, UC_TLB_VIRTUAL);
    uc_hook_add(m->uc, &handle, UC_HOOK_TLB_FILL, on_page, m, 1, 0);
    uc_hook_add(m->uc, &handle, UC_HOOK_MEM_READ_UNMAPPED | UC_HOOK_MEM_WRITE_UNMAPPED, on_unmapped, m, 1, 0);
    uc_hook_add(m->uc, &handle, UC_HOOK_MEM_WRITE_PROT, on_flash_write, m, 0x08000000, 0x0FFFFFFF);
    uc_hook_add(m->uc, &handle, UC_HOOK_MEM_WRITE_PROT, on_flash_write, m, 0x1F000000, 0x1FFFFFFF);
    for (int n = 0; n < WINDOWS; n++) {
        struct window *window = &m->windows[n];
        *window = (struct window){m, BASES[n]};
        uc_mmio_map(m->uc, BASES[n], WINDOW, on_read, window, on_write, window);
    }
    for (int n = 0; n < 2 * bit_banding; n++) {
        struct window *window = &m->windows[WINDOWS + n];
        *window = (struct window){m, n ? 0x40000000 : 0x20000000};
        uc_mmio_map(m->uc, window->base + ALIAS, ALIAS, on_bit_read, window, on_bit_write, window);
    }
}

int core_map(core_t *m, uint32_t base, uint32_t size, int writable, uint8_t *memory) {
    if (m->region_count == MAX_REGIONS) return UC_ERR_MAP;
    m->regions[m->region_count++] = (region_t){base, size, writable, memory, calloc(size / PAGE, 1)};
    uc_err error = uc_mem_map_ptr(m->uc, base, size, UC_PROT_ALL, memory);
    /* Only memory that has lost the right drops the writes that a hook has dealt with. */
    return error || writable ? error : uc_mem_protect(m->uc, base, size, UC_PROT_READ | UC_PROT_EXEC);
}
