/* Compiles as C and as C++. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "link.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define MILLISECOND 1000000ull
#define SECOND (1000 * MILLISECOND)
enum { READING_NS = 4000, SPIN_STEP_NS = 1000000 };
static int server = -1;
static char reply[512];
static uint64_t epoch, sleep_due, spin_began, last_reading, deadline, hang_timeout, grace;
static int (*volatile background)(void);
static volatile sig_atomic_t calls, asking, in_transfer, in_background;

static void give_up(const char *reason) {
    fprintf(stderr, "i2clab: %s\n", reason);
    exit(2);
}

static void read_line(void) {
    size_t size = 0;
    while (!size || reply[size - 1] != '\n') {
        ssize_t got = recv(server, reply + size, sizeof reply - 1 - size, 0);
        if (got <= 0) give_up("the bus has gone; keep 'i2clab serve' running");
        size += (size_t)got;
    }
    reply[size - 1] = 0;
}

static void connect_once(void) {
    const char *path = getenv("I2CLAB_SOCKET");
    struct sockaddr_un address;
    memset(&address, 0, sizeof address);
    address.sun_family = AF_UNIX;
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path ? path : "");
    server = socket(AF_UNIX, SOCK_STREAM, 0);
    if (!path || connect(server, (struct sockaddr *)&address, sizeof address))
        give_up("this program has no bus; start it with 'i2clab run --device ... --'");
    read_line();
    if (strcmp(reply, "i2clab 1")) give_up("this program is for another i2clab; compile it again");
    epoch = strtoull(i2clab_ask("advance 0"), NULL, 10);
}

const char *i2clab_ask(const char *format, ...) {
    char line[256];
    va_list arguments;
    if (server < 0) connect_once();
    va_start(arguments, format);
    int size = vsnprintf(line, sizeof line - 1, format, arguments);
    va_end(arguments);
    if (size > (int)sizeof line - 2) size = (int)sizeof line - 2;
    calls++;
    asking = 1;
    line[size++] = '\n';
    send(server, line, (size_t)size, 0);
    read_line();
    asking = 0;
    if (!strncmp(reply, "error ", 6)) give_up(reply + 6);
    if (!strncmp(reply, "fault", 5) || !strcmp(reply, "ok nack")) grace = hang_timeout;
    return strncmp(reply, "ok", 2) ? reply : reply + 2 + (reply[2] == ' ');
}

static i2clab_result result_of(const char *answer) {
    static const char *const answers[] = {"",           "nack",       "fault arbitration",
                                          "fault bus-error", "fault timeout", "fault busy",
                                          "fault stuck"};
    for (int n = I2CLAB_NACK; n <= I2CLAB_STUCK; n++)
        if (!strcmp(answer, answers[n])) return (i2clab_result)n;
    return I2CLAB_OK;
}

void i2clab_deadline(uint64_t nanoseconds) { deadline = nanoseconds; }

uint64_t i2clab_peek_time(void) { return strtoull(i2clab_ask("time"), NULL, 10); }

static int late(void) { return deadline && i2clab_peek_time() - epoch >= deadline; }

i2clab_result i2clab_begin_part(uint8_t address_byte) {
    i2clab_polled();
    i2clab_result result = result_of(i2clab_ask("start"));
    return result ? result : i2clab_send(&address_byte, 1);
}

i2clab_result i2clab_begin(uint8_t address_byte) {
    in_transfer = 1;
    return i2clab_begin_part(address_byte);
}

i2clab_result i2clab_send(const uint8_t *data, size_t size) {
    i2clab_result result = I2CLAB_OK;
    for (size_t n = 0; n < size && !result; n++)
        result = late() ? I2CLAB_TIMEOUT : result_of(i2clab_ask("send %02X", data[n]));
    return result;
}

i2clab_result i2clab_receive_byte(uint8_t *byte, int ack) {
    const char *answer = i2clab_ask(ack ? "receive ack" : "receive nack");
    i2clab_result result = result_of(answer);
    if (!result) *byte = (uint8_t)strtoul(answer, NULL, 16);
    return result;
}

i2clab_result i2clab_receive(uint8_t *data, size_t size, size_t *received) {
    for (*received = 0; *received < size; ++*received) {
        if (late()) {
            i2clab_ask("receive nack");
            return I2CLAB_TIMEOUT;
        }
        i2clab_result result = i2clab_receive_byte(data + *received, *received + 1 < size);
        if (result) return result;
    }
    return I2CLAB_OK;
}

void i2clab_stop(void) {
    i2clab_ask("stop");
    in_transfer = 0;
}

void i2clab_report(const char *severity, const char *rule, const char *message) {
    i2clab_ask("report %s %s %s", severity, rule, message);
}

static void do_background_work(void) {
    int (*work)(void) = background;
    if (!work || in_background || in_transfer) return;
    in_background = 1;
    background = NULL;
    if (work() && !background) background = work;
    in_background = 0;
}

static uint64_t advance(uint64_t nanoseconds) {
    uint64_t now = strtoull(i2clab_ask("advance %llu", (unsigned long long)nanoseconds), NULL, 10);
    /* Under 'i2clab run' the waits are real too, so that a person can watch. */
    sleep_due += getenv("I2CLAB_PACED") ? nanoseconds : 0;
    if (sleep_due >= MILLISECOND) {
        struct timespec length = {(time_t)(sleep_due / SECOND), (long)(sleep_due % SECOND)};
        nanosleep(&length, NULL);
        sleep_due = 0;
    }
    const char *limit = getenv("I2CLAB_FOR");
    /* An open transfer gets a second to end, and a fuzzed program time to report a fault. */
    if (limit && now - epoch > (strtod(limit, NULL) + in_transfer) * 1e9 + (double)grace) exit(0);
    do_background_work();
    return now - epoch;
}

void i2clab_wait(uint64_t nanoseconds) {
    do {
        uint64_t step = background ? MILLISECOND : getenv("I2CLAB_PACED") ? 20 * MILLISECOND : 60 * SECOND;
        step = step < nanoseconds ? step : nanoseconds;
        advance(step);
        nanoseconds -= step;
    } while (nanoseconds);
}

uint64_t i2clab_now(void) {
    /* A busy wait goes in steps of 1 % of its length so far. */
    uint64_t step = (last_reading - spin_began) / 100;
    step = step < READING_NS ? (uint64_t)READING_NS : step > SPIN_STEP_NS ? (uint64_t)SPIN_STEP_NS : step;
    uint64_t now = advance(step);
    if (now != last_reading + step) spin_began = now;
    return last_reading = now;
}

/* A program has halted when it jumps to that same jump, or has done nothing but pass time for
   many calls and for all of the fuzzer's time-out. */
enum { IDLE_CALLS = 1000, HURRIED_NS = 20000000, SPIN_CHECK_US = 4000 };
static uint64_t idle_calls, idle_since;
static uintptr_t idle_place;

static void end(const char *how, uintptr_t place) {
    i2clab_ask("end %s %lx", how, (unsigned long)(place - (uintptr_t)i2clab_ask));
    fflush(stdout);
    _exit(0);
}

void i2clab_polled(void) { idle_calls = 0; }

void i2clab_idled(const void *place) {
    if (!hang_timeout || background || ++idle_calls < IDLE_CALLS) return;
    uint64_t now = advance(HURRIED_NS);
    if (idle_calls == IDLE_CALLS) idle_since = now, idle_place = UINTPTR_MAX;
    if ((uintptr_t)place < idle_place) idle_place = (uintptr_t)place;
    if (now - idle_since > hang_timeout && idle_calls > IDLE_CALLS + 100) end("halted", idle_place);
}

void i2clab_wait_for_ever(void) {
    if (hang_timeout) end("stuck", (uintptr_t)i2clab_ask);
    for (;;) i2clab_wait(100 * MILLISECOND);
}

/* Where a loop with no body begins, if the program counter is in one. */
static uintptr_t empty_loop(const ucontext_t *context) {
#if defined(__linux__) && defined(__x86_64__)
    const uint8_t *code = (const uint8_t *)context->uc_mcontext.gregs[REG_RIP];
    /* 90 is NOP, and EB and E9 are JMP: back to itself, or to a NOP just before it. */
    if (!memcmp(code, "\xEB\xFD", 2) && code[-1] == 0x90) code--;
    int empty = !memcmp(code, "\xEB\xFE", 2) || !memcmp(code, "\x90\xEB\xFD", 3) ||
                !memcmp(code, "\xE9\xFB\xFF\xFF\xFF", 5);
    return empty ? (uintptr_t)code : 0;
#elif defined(__linux__) && defined(__aarch64__)
    const uint32_t *code = (const uint32_t *)context->uc_mcontext.pc;
    const uint32_t nop = 0xD503201F, branch_here = 0x14000000, branch_back = 0x17FFFFFF;
    if (code[0] == branch_back && code[-1] == nop) code--;
    return code[0] == branch_here || (code[0] == nop && code[1] == branch_back) ? (uintptr_t)code : 0;
#else
    (void)context;
    return 0;
#endif
}

static void check_for_spin(int number, siginfo_t *details, void *context) {
    static sig_atomic_t calls_before;
    int spinning = calls == calls_before && !asking && !in_transfer && !in_background;
    (void)number, (void)details;
    if (spinning && hang_timeout && !background) {
        uintptr_t place = empty_loop((const ucontext_t *)context);
        if (place) end("halted", place);
    }
    if (spinning && (background || getenv("I2CLAB_FOR"))) i2clab_wait(10 * MILLISECOND);
    calls_before = calls;
}

static void start_spin_check(void) {
    static int started;
    struct itimerval often = {{0, SPIN_CHECK_US}, {0, SPIN_CHECK_US}};
    struct sigaction action;
    if (started) return;
    started = 1;
    memset(&action, 0, sizeof action);
    action.sa_sigaction = check_for_spin;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    sigaction(SIGVTALRM, &action, NULL);
    setitimer(ITIMER_VIRTUAL, &often, NULL);
}

void i2clab_background(int (*work)(void)) {
    background = work;
    start_spin_check();
}

__attribute__((constructor)) static void watch_for_a_halt(void) {
    const char *given = getenv("I2CLAB_PATIENCE");
    hang_timeout = given ? strtoull(given, NULL, 10) : 0;
    if (given || getenv("I2CLAB_FOR")) start_spin_check();
}
