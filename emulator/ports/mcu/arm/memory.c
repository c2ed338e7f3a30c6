/* The address space: flash and RAM, the peripherals' registers, and their bit-band aliases.
 *
 * A register is a word in `words` that reads back what was written, unless its byte in `hooks` says
 * to call Python. So reading a flag costs no call, and has no effect unless it is hooked. */
#include "core.h"

enum { STACK_MARGIN = 64 };
/* The architecture gives each bit of the first megabyte of RAM, and of the peripherals, a word of its own. */
enum { BANDED_RAM = 0x20000000, BANDED_REGISTERS = 0x40000000, BAND = 32 << 20 };

/* An address in a region's alias is changed to the region's own. */
region_t *region_of(core_t *m, uint32_t *address) {
    for (region_t *region = m->regions; region < m->regions + m->region_count; region++) {
        uint32_t mirrored = *address - region->map.alias;
        if (mirrored < region->map.alias_size) *address = region->map.base + mirrored % region->map.size;
        if (*address - region->map.base < region->map.size) return region;
    }
    return NULL;
}

uint8_t *host(core_t *m, uint32_t address, uint32_t size, int writing) {
    region_t *region = region_of(m, &address);
    if (!region || size > region->map.size - (address - region->map.base)) return NULL;
    return writing && region->map.kind != MEMORY_RAM ? NULL : region->host + (address - region->map.base);
}

static void mark_written(core_t *m, region_t *region, uint32_t address) {
    uint32_t page = (address - region->map.base) / PAGE;
    if (region->marks[page] & WRITTEN) return;
    region->marks[page] |= WRITTEN;
    if (m->page_count < MAX_PAGES) m->pages[m->page_count] = region->host + page * PAGE;
    m->page_count++;
    disturb(m);
}

window_t *window_of(core_t *m, uint32_t address) {
    for (window_t *window = m->windows; window < m->windows + m->window_count; window++)
        if (address - window->base < window->size) return window;
    return NULL;
}

int slot_of(core_t *m, uint32_t address) {
    window_t *window = window_of(m, address);
    return window ? window->first_slot + (address - window->base) / 4 : -1;
}

counter_t *counter_of(core_t *m, uint32_t slot) {
    return m->hooks[slot] >= COUNTER ? &m->s.counters[m->hooks[slot] / COUNTER - 1] : NULL;
}

uint64_t steps_of(core_t *m, counter_t *counter, uint64_t cycles) {
    if (counter->way != COUNT_OWN_CLOCK) return (cycles - counter->base) / counter->divider;
    uint64_t ns = time_at(m, cycles) - counter->base;
    uint64_t beats = ns / SECOND * counter->top + ns % SECOND * counter->top / SECOND;
    return (counter->first + beats / counter->divider) >> counter->shift;
}

uint32_t count_after(counter_t *counter, uint64_t steps) {
    uint64_t phase = steps % counter->span;
    if (counter->way == COUNT_DOWN) return counter->top - phase;
    return counter->way == COUNT_BOTH && phase > counter->top ? counter->span - phase : phase;
}

static uint32_t count_of(core_t *m, counter_t *counter) { return count_after(counter, steps_of(m, counter, m->s.cycles)); }

static uint32_t read_word(core_t *m, uint32_t address, uint32_t slot) {
    uint32_t value, hooks = m->hooks[slot];
    m->reads++, m->last_address = address;
    if (address >= SYSTEM_BASE && read_system(m, address, &value)) return value;
    if (!m->exception && address < SYSTEM_BASE) m->s.last_read = address;
    counter_t *counter = counter_of(m, slot);
    if (counter && !counter->capture) value = count_of(m, counter);
    else value = m->words[slot];
    if (counter && counter->top) disturb(m);
    else note_read(m, address, value);
    if (hooks & AFTER_READ) call(m, address + CALL_READ, value);
    return value;
}

static void write_word(core_t *m, uint32_t address, uint32_t slot, uint32_t value, uint32_t mask) {
    value = (m->words[slot] & ~mask) | (value & mask);
    m->s.cycles += WRITE_CYCLES;
    m->writes += !m->exception;
    if (address >= SYSTEM_BASE && write_system(m, address, value)) return disturb(m), plan(m);
    counter_t *counter = counter_of(m, slot);
    if (counter && counter->capture) {
        if (value) m->words[slot + counter->capture] = count_of(m, counter), disturb(m);
        return;
    }
    int changed = m->words[slot] != value;
    if (m->hooks[slot] & (ON_WRITE | ON_CHANGE * changed)) {
        if (!m->s.outcome) m->s.address = address + __builtin_ctz(mask) / 8, m->s.size = __builtin_popcount(mask) / 8;
        return call(m, address, value);
    }
    if (changed) disturb(m);
    m->words[slot] = value;
}

static ramp_t get_word(words_t *words, uint32_t index) { return constant(words->first[index]); }
static void put_word(words_t *words, uint32_t index, ramp_t value) { words->first[index] = value.first; }

static int is_native(window_t *window, uint32_t offset, uint32_t *value, int writing) {
    words_t words = {get_word, put_word, window->core->words + window->first_slot};
    ramp_t word = constant(*value);
    if (!window->native || !window->native(&words, offset / 4, &word, writing)) return 0;
    return *value = word.first, 1;
}

static uint64_t on_read(uc_engine *uc, uint64_t offset, unsigned size, void *user) {
    window_t *window = user;
    uint32_t word = 0;
    if (is_native(window, offset, &word, 0)) return word >> 8 * (offset & 3);
    return read_word(window->core, (window->base + offset) & ~3u, window->first_slot + offset / 4) >> 8 * (offset & 3);
}

static void on_write(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value, void *user) {
    window_t *window = user;
    uint32_t shift = 8 * (offset & 3), mask = ((1ull << 8 * size) - 1) << shift, word = value;
    if (window->widens_writes && size < 4) value = word *= size == 1 ? 0x01010101 : 0x00010001, shift = 0, mask = UINT32_MAX;
    if (is_native(window, offset, &word, 1)) return;
    write_word(window->core, (window->base + offset) & ~3u, window->first_slot + offset / 4, value << shift, mask);
}

static uint64_t on_bit_read(uc_engine *uc, uint64_t offset, unsigned size, void *user) {
    window_t *window = user;
    uint32_t address = (window->base + offset / 32) & ~3u, bit = offset / 4 & 31;
    if (window->base == BANDED_REGISTERS) return read_word(window->core, address, slot_of(window->core, address)) >> bit & 1;
    return *(uint32_t *)host(window->core, address, 4, 1) >> bit & 1;
}

static void on_bit_write(uc_engine *uc, uint64_t offset, unsigned size, uint64_t value, void *user) {
    window_t *window = user;
    core_t *m = window->core;
    uint32_t address = (window->base + offset / 32) & ~3u, bit = offset / 4 & 31;
    if (window->base == BANDED_REGISTERS) {
        uint32_t slot = slot_of(m, address), old = read_word(m, address, slot);
        return write_word(m, address, slot, (old & ~(1u << bit)) | (value & 1) << bit, UINT32_MAX);
    }
    uint32_t *word = (uint32_t *)host(m, address, 4, 1);
    mark_written(m, region_of(m, &address), address);
    *word = (*word & ~(1u << bit)) | (value & 1) << bit;
}

static int is_register(core_t *m, uint32_t address) {
    uint32_t in_ram = address - (BANDED_RAM + BAND), in_registers = address - (BANDED_REGISTERS + BAND);
    if (slot_of(m, address) >= 0) return 1;
    if (!m->bit_bands[0].core) return 0;
    if (in_ram < BAND) return !!host(m, BANDED_RAM + in_ram / 32, 1, 1);
    return in_registers < BAND && slot_of(m, BANDED_REGISTERS + in_registers / 32) >= 0;
}

static int is_present(core_t *m, memory_t *memory) {
    for (uint32_t offset = 0; offset < memory->controller_size; offset += 4)
        if (m->words[slot_of(m, memory->controller + offset)]) return 1;
    return !memory->controller_size;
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
    if (region && is_present(m, &region->map)) {
        int writable = region->map.kind == MEMORY_RAM;
        uint8_t *marks = &region->marks[(address - region->map.base) / PAGE];
        if (type == UC_MEM_WRITE && writable) mark_written(m, region, address);
        if (type == UC_MEM_FETCH) *marks |= EXECUTED;
        if (writable && !(*marks & WRITTEN)) entry->perms = UC_PROT_READ;
        if (*marks & EXECUTED || !writable) entry->perms |= UC_PROT_EXEC;
        return true;
    }
    if (type != UC_MEM_FETCH && is_register(m, address)) return true;
    /* Only the page is known here. Where Unicorn has no memory either, `on_unmapped` comes next. */
    int banded = address - (BANDED_RAM + BAND) < BAND || (m->bit_bands[1].core && address - (BANDED_REGISTERS + BAND) < BAND);
    if (type != UC_MEM_FETCH && !region && !banded) return true;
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
    /* A stack that overflows may run into ROM that lies below RAM. */
    uint32_t inside = address;
    memory_t *memory = &region_of(m, &inside)->map;
    if (memory->kind == MEMORY_ROM && get(m, UC_ARM_REG_SP) < memory->base + memory->size + STACK_MARGIN)
        return fail(m, BAD_WRITE, address, get(m, UC_ARM_REG_PC)), false;
    m->s.address = address, m->s.size = size;
    call(m, CALL_FLASH, value);
    return true;
}

void hook_memory(core_t *m, int bit_banding) {
    uc_hook handle;
    uc_ctl_tlb_mode(m->uc, UC_TLB_VIRTUAL);
    uc_hook_add(m->uc, &handle, UC_HOOK_TLB_FILL, on_page, m, 1, 0);
    for (int n = 0; bit_banding && n < 2; n++) {
        window_t *band = &m->bit_bands[n];
        *band = (window_t){m, n ? BANDED_REGISTERS : BANDED_RAM};
        uc_mmio_map(m->uc, band->base + BAND, BAND, on_bit_read, band, on_bit_write, band);
    }
}

int core_map_registers(core_t *m, uint32_t base, uint32_t size, uint32_t first_slot, uint32_t widens_writes) {
    if (m->window_count == MAX_REGIONS) return UC_ERR_MAP;
    window_t *window = &m->windows[m->window_count++];
    *window = (window_t){m, base, size, first_slot, widens_writes};
    return uc_mmio_map(m->uc, base, size, on_read, window, on_write, window);
}

/* `access` is a `native_t`, for the window that begins at `base`. */
void core_use_native(core_t *m, uint32_t base, void *access) {
    for (window_t *window = m->windows; window < m->windows + m->window_count; window++)
        if (window->base == base) window->native = access;
}

int core_map_memory(core_t *m, const memory_t *memory, uint8_t *content) {
    if (m->region_count == MAX_REGIONS) return UC_ERR_MAP;
    m->regions[m->region_count++] = (region_t){*memory, content, calloc(memory->size / PAGE, 1)};
    uc_err error = uc_mem_map_ptr(m->uc, memory->base, memory->size, UC_PROT_ALL, content);
    if (error || memory->kind == MEMORY_RAM) return error;
    uc_hook handle;
    uc_hook_add(m->uc, &handle, UC_HOOK_MEM_WRITE_PROT, on_flash_write, m, memory->base, memory->base + memory->size - 1);
    /* Only memory that has lost the right drops the writes that a hook has dealt with. */
    return uc_mem_protect(m->uc, memory->base, memory->size, UC_PROT_READ | UC_PROT_EXEC);
}

/* Once all memory is mapped. Any hook over RAM would make Unicorn's stores there five times slower. */
void core_hook_gaps(core_t *m) {
    uint64_t top = 1ull << 32;
    for (uint64_t start = 0, next; start < top; start = next) {
        uint64_t end = next = top;
        for (region_t *region = m->regions; region < m->regions + m->region_count; region++)
            if (region->map.base >= start && region->map.base < end) end = region->map.base, next = end + region->map.size;
        uc_hook handle;
        if (start < end)
            uc_hook_add(m->uc, &handle, UC_HOOK_MEM_READ_UNMAPPED | UC_HOOK_MEM_WRITE_UNMAPPED, on_unmapped, m, start, end - 1);
    }
}
