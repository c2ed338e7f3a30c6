/* The _IT and _DMA calls of I2C. A call notes the transfer in its handle; the transfer and its
   callback happen when time next passes. */
#include "hal/private.h"

enum { ADDRESS_PHASE_MS = 35 };
static I2C_HandleTypeDef *volatile waiting[COUNT(i2clab_i2cs)];
/* Whose transfer is open between two parts, and in which direction. */
static I2C_HandleTypeDef *holder;
static int holder_reads;

__weak void HAL_I2C_MasterTxCpltCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }
__weak void HAL_I2C_MasterRxCpltCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }
__weak void HAL_I2C_MemTxCpltCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }
__weak void HAL_I2C_MemRxCpltCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }
__weak void HAL_I2C_ErrorCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }
__weak void HAL_I2C_AbortCpltCallback(I2C_HandleTypeDef *i2c) { (void)i2c; }

int i2clab_i2c_held(void) { return holder != NULL; }

static void release(void) {
    i2clab_stop();
    holder = NULL;
}

void i2clab_i2c_cancel(I2C_HandleTypeDef *i2c) {
    for (size_t n = 0; n < COUNT(waiting); n++)
        if (waiting[n] == i2c) waiting[n] = NULL;
    if (holder == i2c) release();
}

static i2clab_result begin(I2C_HandleTypeDef *i2c, int read) {
    holder = i2c, holder_reads = read;
    return i2clab_begin_part((uint8_t)((i2c->Devaddress & 0xFE) | (uint32_t)read));
}

static i2clab_result receive(uint8_t *data, size_t size, int more_follows) {
    i2clab_result result = I2CLAB_OK;
    for (size_t n = 0; n < size && !result; n++)
        result = i2clab_receive_byte(data + n, more_follows || n + 1 < size);
    return result;
}

static void limit_stretching(unsigned milliseconds) {
    i2clab_ask("timeout %llu", milliseconds * MILLISECOND);
    i2clab_deadline(0);
}

static i2clab_result send_pointer(I2C_HandleTypeDef *i2c) {
    i2clab_result result = begin(i2c, 0);
    return result ? result : i2clab_i2c_send_pointer((uint16_t)i2c->Memaddress, (uint16_t)i2c->MemaddSize);
}

static i2clab_result move_data(I2C_HandleTypeDef *i2c, int read) {
    uint32_t frame = i2c->XferOptions;
    int restart = frame == I2C_OTHER_FRAME || frame == I2C_OTHER_AND_LAST_FRAME;
    int last = frame == I2C_FIRST_AND_LAST_FRAME || frame == I2C_LAST_FRAME ||
               frame == I2C_OTHER_AND_LAST_FRAME;
    int more_follows = frame == I2C_FIRST_AND_NEXT_FRAME || frame == I2C_NEXT_FRAME;
    i2clab_result result = I2CLAB_OK;
    limit_stretching(0);
    if (i2c->Mode == HAL_I2C_MODE_MEM && !holder) result = send_pointer(i2c);
    if (!result && (!holder || holder_reads != read || restart)) result = begin(i2c, read);
    if (!result && read) result = receive(i2c->pBuffPtr, i2c->XferSize, more_follows);
    if (!result && !read) result = i2clab_send(i2c->pBuffPtr, i2c->XferSize);
    if (result || last) release();
    return result;
}

static void complete(I2C_HandleTypeDef *i2c) {
    int read = i2c->State == HAL_I2C_STATE_BUSY_RX, memory = i2c->Mode == HAL_I2C_MODE_MEM;
    if (i2c->State == HAL_I2C_STATE_ABORT) {
        i2clab_i2c_finish(i2c, I2CLAB_OK);
        HAL_I2C_AbortCpltCallback(i2c);
        return;
    }
    i2clab_result result = move_data(i2c, read);
    /* No interrupt comes while SCL is held low, so the handle stays busy. */
    if (result == I2CLAB_STUCK) return;
    if (!result) i2c->XferCount = 0;
    if (!result && i2c->pBuffPtr) i2c->pBuffPtr += i2c->XferSize;
    if (i2clab_i2c_finish(i2c, result) != HAL_OK) HAL_I2C_ErrorCallback(i2c);
    else if (memory) (read ? HAL_I2C_MemRxCpltCallback : HAL_I2C_MemTxCpltCallback)(i2c);
    else (read ? HAL_I2C_MasterRxCpltCallback : HAL_I2C_MasterTxCpltCallback)(i2c);
}

int i2clab_serve_i2c(void) {
    int expecting = 0;
    for (size_t n = 0; n < COUNT(waiting); n++) {
        I2C_HandleTypeDef *i2c = waiting[n];
        if (!i2c) continue;
        if (holder && holder != i2c) {
            expecting = 1;
        } else {
            waiting[n] = NULL;
            complete(i2c);
        }
    }
    return expecting;
}

static HAL_StatusTypeDef enqueue(I2C_HandleTypeDef *i2c) {
    for (size_t n = 0; n < COUNT(waiting); n++) {
        if (waiting[n]) continue;
        waiting[n] = i2c;
        i2clab_expect_interrupt();
        return HAL_OK;
    }
    return i2clab_i2c_finish(i2c, I2CLAB_BUSY);
}

static HAL_StatusTypeDef prepare(I2CLAB_MEMORY, int read, uint32_t frame) {
    if (HAL_I2C_GetState(i2c) != HAL_I2C_STATE_READY) return HAL_BUSY;
    i2c->State = read ? HAL_I2C_STATE_BUSY_RX : HAL_I2C_STATE_BUSY_TX;
    int blocked = holder == i2c ? frame == I2C_FIRST_AND_LAST_FRAME
                                : !holder && (*i2clab_ask("get SDA") == '0' || *i2clab_ask("get SCL") == '0');
    if (blocked) return i2clab_i2c_finish(i2c, I2CLAB_BUSY);
    i2c->Mode = pointer_size ? HAL_I2C_MODE_MEM : HAL_I2C_MODE_MASTER;
    i2c->ErrorCode = HAL_I2C_ERROR_NONE;
    i2c->Devaddress = address, i2c->Memaddress = pointer, i2c->MemaddSize = pointer_size;
    i2c->pBuffPtr = data, i2c->XferSize = size, i2c->XferCount = size, i2c->XferOptions = frame;
    return HAL_OK;
}

static HAL_StatusTypeDef start(I2CLAB_MEMORY, int read, uint32_t frame) {
    HAL_StatusTypeDef status = prepare(i2c, address, pointer, pointer_size, data, size, read, frame);
    return status != HAL_OK ? status : enqueue(i2c);
}

/* The families that have a ClockSpeed (F1, F4, L1) send the pointer before they return, so there
   an absent chip is the call's error and not a callback. */
static HAL_StatusTypeDef start_memory_dma(I2CLAB_MEMORY, int read) {
    HAL_StatusTypeDef status =
        prepare(i2c, address, pointer, pointer_size, data, size, read, I2C_FIRST_AND_LAST_FRAME);
    if (status != HAL_OK) return status;
    if (!i2c->Init.ClockSpeed || holder) return enqueue(i2c);
    limit_stretching(ADDRESS_PHASE_MS);
    i2clab_result result = send_pointer(i2c);
    if (!result && read) result = begin(i2c, 1);
    if (!result) return enqueue(i2c);
    release();
    return i2clab_i2c_finish(i2c, result);
}

HAL_StatusTypeDef HAL_I2C_Master_Transmit_IT(I2CLAB_PLAIN) {
    return start(i2c, address, 0, 0, data, size, 0, I2C_FIRST_AND_LAST_FRAME);
}

HAL_StatusTypeDef HAL_I2C_Master_Seq_Transmit_IT(I2CLAB_PLAIN, uint32_t frame) {
    return start(i2c, address, 0, 0, data, size, 0, frame);
}

HAL_StatusTypeDef HAL_I2C_Master_Receive_IT(I2CLAB_PLAIN) {
    return start(i2c, address, 0, 0, data, size, 1, I2C_FIRST_AND_LAST_FRAME);
}

HAL_StatusTypeDef HAL_I2C_Master_Seq_Receive_IT(I2CLAB_PLAIN, uint32_t frame) {
    return start(i2c, address, 0, 0, data, size, 1, frame);
}

HAL_StatusTypeDef HAL_I2C_Mem_Write_IT(I2CLAB_MEMORY) {
    return start(i2c, address, pointer, pointer_size, data, size, 0, I2C_FIRST_AND_LAST_FRAME);
}

HAL_StatusTypeDef HAL_I2C_Mem_Write_DMA(I2CLAB_MEMORY) {
    return start_memory_dma(i2c, address, pointer, pointer_size, data, size, 0);
}

HAL_StatusTypeDef HAL_I2C_Mem_Read_IT(I2CLAB_MEMORY) {
    return start(i2c, address, pointer, pointer_size, data, size, 1, I2C_FIRST_AND_LAST_FRAME);
}

HAL_StatusTypeDef HAL_I2C_Mem_Read_DMA(I2CLAB_MEMORY) {
    return start_memory_dma(i2c, address, pointer, pointer_size, data, size, 1);
}

HAL_StatusTypeDef HAL_I2C_Master_Abort_IT(I2C_HandleTypeDef *i2c, uint16_t address) {
    (void)address;
    if (i2c->Mode == HAL_I2C_MODE_NONE) return HAL_ERROR;
    i2clab_i2c_cancel(i2c);
    i2c->State = HAL_I2C_STATE_ABORT;
    return enqueue(i2c);
}
