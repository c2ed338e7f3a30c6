/* SPDX-License-Identifier: GPL-2.0 */
/* What the adapter's files call in each other. */

/* bus.c: a driver is about to wait for an event, which an interrupt may have to bring. */
void i2clab_driver_waits(void);

/* feedback.c */
void *i2clab_new_table(void);
void i2clab_note_transfer(int result);

/* supplies.c */
int i2clab_add_supplies(void);
