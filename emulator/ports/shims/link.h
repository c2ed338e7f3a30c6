/* What the shims share: one connection to i2clab's line protocol. */
#ifndef I2CLAB_LINK_H
#define I2CLAB_LINK_H
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    I2CLAB_OK,
    I2CLAB_NACK,
    I2CLAB_ARBITRATION,
    I2CLAB_BUS_ERROR,
    I2CLAB_TIMEOUT,
    I2CLAB_BUSY,  /* SDA is stuck low. */
    I2CLAB_STUCK  /* SCL is stuck low. */
} i2clab_result;

/* Send one line. Returns the text after "ok", or the whole line of a fault. */
const char *i2clab_ask(const char *format, ...);

/* A START and an address byte. A fault has ended the transfer; after a NACK it is still open.
   Background work is held back until i2clab_stop. */
i2clab_result i2clab_begin(uint8_t address_byte);
/* The same for a transfer in parts, between which background work must go on. */
i2clab_result i2clab_begin_part(uint8_t address_byte);
i2clab_result i2clab_send(const uint8_t *data, size_t size);
/* The last byte gets a NACK. */
i2clab_result i2clab_receive(uint8_t *data, size_t size, size_t *received);
/* After a fault, `byte` is unchanged. The deadline does not apply. */
i2clab_result i2clab_receive_byte(uint8_t *byte, int ack);
void i2clab_stop(void);
/* From this virtual time on, the next byte is a time-out. 0 is never. */
void i2clab_deadline(uint64_t nanoseconds);

/* Virtual time. A reading takes a little, so that a busy wait ends. */
void i2clab_wait(uint64_t nanoseconds);
uint64_t i2clab_now(void);
/* The bus's own clock as it stands. Reading it lets no time pass. */
uint64_t i2clab_peek_time(void);

/* A finding, such as ("warning", "wire.buffer-overflow", "what happened; what to change"). */
void i2clab_report(const char *severity, const char *rule, const char *message);

/* For interrupts and completion callbacks. From now on `work` is called whenever time has passed,
   at least once a virtual millisecond, and also while the program spins without calling a shim. It
   is never called from inside itself or inside a transfer, and returns whether it still expects
   something to happen; if not, it is dropped. */
void i2clab_background(int (*work)(void));

/* Under the fuzzer, these tell a program that has halted from one that waits for something.
   Elsewhere they do nothing but pass time. */
void i2clab_polled(void);             /* It looked at something that could end its wait. */
void i2clab_idled(const void *place); /* It only passed time, in a call from this place. */
void i2clab_wait_for_ever(void);      /* On a stuck bus. */
#define I2CLAB_IDLED() i2clab_idled(__builtin_return_address(0))

#ifdef __cplusplus
}
#endif
#endif
