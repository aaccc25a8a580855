/* A stand-in for Zephyr's kernel, on board.cpp's clock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define printk printf

typedef struct {
    int64_t until_ms;
} k_timeout_t;

#define K_TIMEOUT_ABS_MS(ms) ((k_timeout_t){ms})
#define K_MSEC(ms) K_TIMEOUT_ABS_MS(k_uptime_get() + (ms))
#define K_NO_WAIT K_MSEC(0)

struct k_msgq { /* of one message */
    size_t size;
    bool is_full;
    char message[256];
};

#define K_MSGQ_DEFINE(name, size, count, alignment) struct k_msgq name = {size, false, {0}}

int64_t k_uptime_get(void);
int32_t k_sleep(k_timeout_t timeout);
int k_msgq_put(struct k_msgq *queue, const void *message, k_timeout_t timeout);
int k_msgq_get(struct k_msgq *queue, void *message, k_timeout_t timeout);
