/* The USART, with a queue each way. */
#include "serial.h"

#include "board.h"
#include "clock.h"
#include "interrupts.h"
#include "pins.h"
#include "registers.h"
#include "sleep.h"

#define BAUD 115200
#define LISTENING (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)

/* Sizes are powers of two, since the counts run free. */
static volatile uint8_t incoming[512], outgoing[1024];
static volatile uint32_t received, taken, queued, sent;
static volatile bool sending;
static volatile uint32_t marked, marked_us; /* The marked byte's number, and when it left. */

/* It starts on the wire once the byte before it has ended. */
static void hand_over(void) {
    if (sent == marked) {
        marked_us = board_microseconds();
    }
    USART_DR = outgoing[sent % sizeof outgoing];
    sent++;
}

void serial_start(void) {
    clock_enable(USART_CLOCK);
    pin_alternate(PROFILE_TX, USART_FUNCTION, PULL_NONE);
    pin_alternate(PROFILE_RX, USART_FUNCTION, PULL_UP); /* An unplugged receiver idles high. */
    USART_BRR = (USART_BUS_HZ + BAUD / 2) / BAUD;
    USART_CR1 = LISTENING;
    NVIC_ISER(USART_IRQ) = NVIC_BIT(USART_IRQ);
}

void serial_handler(void) {
    uint32_t status = USART_SR;
    if (status & (USART_SR_RXNE | USART_SR_ORE)) {
        uint8_t byte = (uint8_t)USART_DR;
        if (received - taken < sizeof incoming) {
            incoming[received % sizeof incoming] = byte;
            received++;
        }
        main_has_work = true;
    }
    if (sending && status & USART_SR_TXE) {
        hand_over();
        if (sent == queued) {
            sending = false;
            USART_CR1 = LISTENING;
        }
    }
}

bool board_serial_read(uint8_t *byte) {
    if (taken == received) {
        return false;
    }
    *byte = incoming[taken % sizeof incoming];
    taken++;
    return true;
}

uint32_t board_serial_room(void) {
    return sizeof outgoing - (queued - sent);
}

void board_serial_write(uint8_t byte) {
    while (board_serial_room() == 0) {
        board_sleep();
    }
    board_hold_interrupts(true);
    outgoing[queued++ % sizeof outgoing] = byte;
    /* QEMU's transmitter raises no interrupt, but is always empty. */
    if (!sending && USART_SR & USART_SR_TXE) {
        hand_over();
    } else if (!sending) {
        sending = true;
        USART_CR1 = LISTENING | USART_CR1_TXEIE;
    }
    board_hold_interrupts(false);
}

void board_serial_mark(void) {
    marked = queued;
}

bool board_serial_mark_left(uint32_t *at_us) {
    const bool left = (int32_t)(sent - marked) > 0;
    *at_us = marked_us;
    return left;
}
