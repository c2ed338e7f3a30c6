/* The least that a USB serial port needs, polled. Endpoint 2 carries the data. */
#include "board.h"

enum { RAM = 0x50100000, USB = 0x50110000, SIE_STATUS = USB + 0x50, SETUP_REC = 1 << 17 };
enum { EP0_IN, EP0_OUT, NOTIFY_IN, DATA_IN = 4, DATA_OUT, AVAILABLE = 1 << 10, DATA1 = 1 << 13, FULL = 1 << 15 };
enum { GET_DESCRIPTOR = 0x0680, SET_ADDRESS = 0x0500, SET_CONTROL_LINE_STATE = 0x2221, PACKET = 64 };
#define BUFFER_CONTROL(endpoint) REG(RAM + 0x80 + 4 * (endpoint))
#define OFFSET(endpoint) ((endpoint) <= EP0_OUT ? 0x100 : 0x100 + PACKET * (endpoint))
#define BUFFER(endpoint) ((volatile uint8_t *)RAM + OFFSET(endpoint))

static const uint8_t DEVICE[] = {18, 1, 0, 2, 2, 0, 0, PACKET, 0x09, 0x12, 0x01, 0, 0, 1, 0, 0, 0, 1};
static const uint8_t CONFIGURATION[] = {
    9, 2, 67, 0, 2, 1, 0, 0x80, 50,
    9, 4, 0, 0, 1, 2, 2, 0, 0,                                                    /* The control interface */
    5, 0x24, 0, 0x10, 1, 5, 0x24, 1, 0, 1, 4, 0x24, 2, 2, 5, 0x24, 6, 0, 1,       /* Its CDC descriptors */
    7, 5, 0x81, 3, 8, 0, 16,
    9, 4, 1, 0, 2, 0x0A, 0, 0, 0,                                                 /* The data interface */
    7, 5, 0x82, 2, PACKET, 0, 0, 7, 5, 0x02, 2, PACKET, 0, 0,
};
static uint16_t toggles[DATA_OUT + 1];

/* Offers a buffer, waits for the host, and returns the length of the packet. Inlined into a loop, gcc 14
 * repeats its volatile store after that loop. */
static __attribute__((noinline)) int exchange(int endpoint, int length) {
    BUFFER_CONTROL(endpoint) = toggles[endpoint] | length | (endpoint % 2 ? 0 : FULL);
    BUFFER_CONTROL(endpoint) |= AVAILABLE;
    toggles[endpoint] ^= DATA1;
    while (BUFFER_CONTROL(endpoint) & AVAILABLE) {}
    return BUFFER_CONTROL(endpoint) & 0x3FF;
}

static void send(int endpoint, const uint8_t *data, int length) {
    for (int size = PACKET; size == PACKET; length -= size) {
        size = length < PACKET ? length : PACKET;
        for (int n = 0; n < size; n++) BUFFER(endpoint)[n] = *data++;
        exchange(endpoint, size);
    }
}

/* Returns whether the host has opened the port. */
static int answer_request(void) {
    while (!(REG(SIE_STATUS) & SETUP_REC)) {}
    REG(SIE_STATUS) = SETUP_REC, toggles[EP0_IN] = toggles[EP0_OUT] = DATA1;
    uint16_t request = REG(RAM), value = REG(RAM) >> 16, length = REG(RAM + 4) >> 16;
    if (request & 0x80) {
        int type = request == GET_DESCRIPTOR ? value >> 8 : 0;
        int size = type == 1 ? sizeof DEVICE : type == 2 ? sizeof CONFIGURATION : 0;
        send(EP0_IN, type == 1 ? DEVICE : CONFIGURATION, size < length ? size : length);
        exchange(EP0_OUT, 0);
        return 0;
    }
    if (length) exchange(EP0_OUT, length);
    exchange(EP0_IN, 0);
    if (request == SET_ADDRESS) REG(USB) = value;
    return request == SET_CONTROL_LINE_STATE && value & 1;
}

void usb_open(void) {
    restart(RESET_USB);
    for (int offset = 0; offset < 0x100; offset += 4) REG(RAM + offset) = 0;
    REG(RAM + 4 * NOTIFY_IN) = 1u << 31 | 3 << 26 | OFFSET(NOTIFY_IN);
    for (int endpoint = DATA_IN; endpoint <= DATA_OUT; endpoint++) REG(RAM + 4 * endpoint) = 1u << 31 | 2 << 26 | OFFSET(endpoint);
    REG(USB + 0x74) = 9, REG(USB + 0x78) = 12;       /* The pins, and VBUS taken as present */
    REG(USB + 0x40) = 1, REG(USB + 0x4C) = 1 << 16;  /* The controller, and the pull-up */
    while (!answer_request()) {}
}

void usb_print(const char *text) {
    int length = 0;
    while (text[length]) length++;
    send(DATA_IN, (const uint8_t *)text, length);
}

int usb_read(void) {
    static int next, length;
    while (next == length) next = 0, length = exchange(DATA_OUT, PACKET);
    return BUFFER(DATA_OUT)[next++];
}
