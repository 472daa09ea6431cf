/* The USART: a byte takes its time on the wire, and one that is not read in time is lost. */
#include "usart.h"

enum {
    SR = 0,
    DR = 4,
    CR1 = 12
};
enum {
    ORE = 0x08,
    RXNE = 0x20,
    TC = 0x40,
    TXE = 0x80
}; /* CR1 enables the interrupts at the same bits. */
#define RUNNING_8N1 0x200Cu

uint64_t usart_catch_up(machine *m) {
    usart *u = &m->usart;
    uint64_t period = m->s.serial_byte_period;
    while (u->receive_due <= m->s.now) {
        uint8_t byte = u->received.bytes[u->received.tail++ % QUEUE_BYTES];
        u->overrun = u->overrun || u->full;
        u->incoming = u->full ? u->incoming : byte;
        u->full = true;
        u->receive_due = u->received.head != u->received.tail ? u->receive_due + period : NEVER;
    }
    while (u->send_due <= m->s.now) {
        if (u->sent.head < QUEUE_BYTES) {
            u->sent.bytes[u->sent.head++] = u->shifting;
        }
        u->shifting = u->holding;
        u->send_due = u->held ? u->send_due + period : NEVER;
        u->held = false;
    }
    uint64_t next = u->receive_due < u->send_due ? u->receive_due : u->send_due;
    m->s.line_busy = next != NEVER;
    return next;
}

static uint32_t status(const usart *u) {
    return (u->overrun ? ORE : 0) | (u->full ? RXNE : 0) | (u->send_due == NEVER ? TC : 0) |
           (u->held ? 0 : TXE);
}

bool usart_interrupts(const machine *m) {
    return status(&m->usart) & m->usart.control & (RXNE | TC | TXE);
}

uint32_t usart_read(machine *m, uint32_t offset) {
    usart *u = &m->usart;
    if (offset != DR) {
        return offset == SR ? status(u) : u->control;
    }
    u->full = u->overrun = false;
    return u->incoming;
}

void usart_write(machine *m, uint32_t offset, uint32_t value) {
    usart *u = &m->usart;
    if (offset == CR1 && (value & ~(uint32_t)(RXNE | TC | TXE)) == RUNNING_8N1) {
        u->control = value;
    } else if (offset != DR) {
        machine_stop(m, FAULT, "a setting of the USART is not modelled");
    } else if (u->held) {
        machine_stop(m, FAULT, "the USART was given a byte before it had taken the last");
    } else if (u->send_due == NEVER) {
        u->shifting = (uint8_t)value;
        u->send_due = m->s.now + m->s.serial_byte_period;
    } else {
        u->holding = (uint8_t)value;
        u->held = true;
    }
}

/* Puts the host's bytes on the wire. They are lost while the receiver is off. */
EXPORT void usart_deliver(machine *m, const uint8_t *bytes, uint32_t count) {
    usart *u = &m->usart;
    while (count-- && m->s.serial_byte_period && u->received.head - u->received.tail < QUEUE_BYTES) {
        u->received.bytes[u->received.head++ % QUEUE_BYTES] = *bytes++;
        if (u->receive_due == NEVER) {
            u->receive_due = m->s.now + m->s.serial_byte_period;
        }
    }
}

/* What has been sent since the last call. */
EXPORT const uint8_t *usart_collect(machine *m, uint32_t *count) {
    *count = m->usart.sent.head;
    m->usart.sent.head = 0;
    return m->usart.sent.bytes;
}
