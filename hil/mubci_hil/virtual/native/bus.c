/* Unicorn's callbacks for the peripherals. What is not served here goes to peripherals.py. */
#include "ads1299.h"
#include "core.h"
#include "flash.h"
#include "usart.h"

#define PERIPHERALS 0x40000000u
#define TIM2_CNT 0x40000024u
#define TIM5_CNT 0x40000C24u
#define IWDG_KR 0x40003000u
#define USART (m->s.usart_address)
#define SPI_SR (m->s.spi_address + 8)
#define SPI_DR (m->s.spi_address + 12)
#define EXTI_PR 0x40013C14u
#define GPIO_BSRR(port) (0x40020018u + 0x400 * (port))
#define FLASH_KEYR 0x40023C04u
#define FLASH_SR 0x40023C0Cu
#define FLASH_CR 0x40023C10u

static bool is_usart(const machine *m, uint32_t address) {
    return m->s.serial_byte_period && (address == USART || address == USART + 4 || address == USART + 12);
}

static void pins_changed(machine *m) {
    uint32_t driven[2] = {0, 0};
    for (uint32_t line = 0; line < LINES; line++) {
        const uint32_t port = m->s.line_pins[line] / 16, bit = m->s.line_pins[line] % 16;
        if (port < PORTS && m->s.output_pins[port] >> bit & 1) {
            driven[m->s.levels[port] >> bit & 1] |= 1u << line;
        }
    }
    front_lines_changed(m, driven[0], driven[1]);
}

static uint32_t spi_read(machine *m, uint32_t address) {
    front_end *front = &m->front;
    bool full = front->spi_full;
    if (address == SPI_SR) {
        /* Skips the polling, up to the next event. */
        uint64_t next = front->spi_due < m->attention ? front->spi_due : m->attention;
        m->s.now = next > m->s.now ? next : m->s.now;
        return m->s.now < front->spi_due ? 0x82 : 0x02 | full;
    }
    if (!full || m->s.now < front->spi_due) {
        machine_stop(m, FAULT, "SPI was read before a byte had come");
    }
    front->spi_full = false;
    return front->spi_received;
}

static void spi_write(machine *m, uint8_t byte) {
    front_end *front = &m->front;
    if (front->spi_full) {
        machine_stop(m, FAULT, "SPI overran");
    }
    front->spi_due = m->s.now + m->s.spi_byte_period;
    front->spi_received = front_transfer(m, byte);
    front->spi_full = true;
}

EXPORT uint64_t bus_read(void *uc, uint64_t offset, unsigned size, machine *m) {
    uint32_t address = PERIPHERALS + (uint32_t)offset;
    (void)uc, (void)size;
    if (address == TIM2_CNT && m->s.timer_running) {
        return (uint32_t)m->instructions;
    }
    if (address == TIM5_CNT && m->s.microsecond_period) {
        return (uint32_t)(m->s.now / m->s.microsecond_period);
    }
    if ((address == SPI_SR || address == SPI_DR) && m->s.spi_byte_period) {
        return spi_read(m, address);
    }
    if (is_usart(m, address)) {
        return usart_read(m, address - USART);
    }
    if (address == FLASH_SR || address == FLASH_CR) {
        return flash_read(m, address & 0xFF);
    }
    return m->s.read(address);
}

EXPORT void bus_write(void *uc, uint64_t offset, unsigned size, uint64_t wide, machine *m) {
    uint32_t address = PERIPHERALS + (uint32_t)offset, value = (uint32_t)wide;
    uint32_t port = (address - GPIO_BSRR(0)) / 0x400;
    (void)uc, (void)size;
    if (address == SPI_DR && m->s.spi_byte_period) {
        spi_write(m, (uint8_t)value);
        return;
    }
    if (is_usart(m, address)) {
        usart_write(m, address - USART, value);
    } else if (port < PORTS && address == GPIO_BSRR(port)) {
        if (m->s.output_pins[port] == 0) {
            m->s.write(address, value); /* It checks the port's clock. */
        }
        m->s.levels[port] = (m->s.levels[port] & ~(value >> 16)) | (value & 0xFFFF);
        if (m->s.saw_class_pin != NULL && (value | value >> 16) & m->s.class_pins[port]) {
            m->s.saw_class_pin();
        }
        pins_changed(m);
    } else if (address == EXTI_PR) {
        m->drdy_pending = m->drdy_pending && !(value & m->s.drdy_bit);
    } else if (address == FLASH_KEYR || address == FLASH_SR || address == FLASH_CR) {
        flash_write(m, address & 0xFF, value);
    } else if (address == IWDG_KR && value == 0xAAAA && m->s.watchdog_period) {
        m->watchdog_due = m->s.now + m->s.watchdog_period;
    } else {
        m->s.write(address, value);
        pins_changed(m);
        if (address == USART + 12) {
            m->usart.control = value;
        } else if (address == IWDG_KR && value == 0xCCCC) {
            m->watchdog_due = m->s.now + m->s.watchdog_period;
        }
    }
    core_catch_up(m);
}

/* For writes to the core's own registers, which Python serves. */
EXPORT void bus_changed(machine *m) {
    core_catch_up(m);
}
