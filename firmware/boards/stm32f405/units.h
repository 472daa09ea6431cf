/* The USART, the SPI and the external interrupt that the profile's pins belong to. */
#ifndef UNITS_H
#define UNITS_H

#include "pins.h"

#if PROFILE_USART == 1 || PROFILE_USART == 6
#define USART_BASE (PROFILE_USART == 1 ? 0x40011000 : 0x40011400)
#define USART_IRQ (PROFILE_USART == 1 ? 37 : 71)
#define USART_CLOCK &RCC_APB2ENR, 1u << (PROFILE_USART == 1 ? 4 : 5)
#define USART_BUS_HZ clock.apb2_hz
#else
#define USART_BASE (0x40004400 + 0x400 * (PROFILE_USART - 2))
#define USART_IRQ (PROFILE_USART == 4 ? 52 : 36 + PROFILE_USART)
#define USART_CLOCK &RCC_APB1ENR, 1u << (15 + PROFILE_USART)
#define USART_BUS_HZ clock.apb1_hz
#endif
#define USART_FUNCTION (PROFILE_USART <= 3 ? 7 : 8)

#if PROFILE_SPI == 1
#define SPI_BASE 0x40013000
#define SPI_CLOCK &RCC_APB2ENR, 1u << 12
#define SPI_BUS_HZ clock.apb2_hz
#else
#define SPI_BASE (0x40003800 + 0x400 * (PROFILE_SPI - 2))
#define SPI_CLOCK &RCC_APB1ENR, 1u << (12 + PROFILE_SPI)
#define SPI_BUS_HZ clock.apb1_hz
#endif
#define SPI_FUNCTION (PROFILE_SPI == 3 ? 6 : 5)

/* The first five lines have an interrupt each, and the others share two. */
#define DRDY_LINE BIT_OF(PROFILE_DRDY)
#define DRDY_IRQ (DRDY_LINE < 5 ? 6 + DRDY_LINE : DRDY_LINE < 10 ? 23 : 40)

#endif
