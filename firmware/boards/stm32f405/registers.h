/* The registers in use, from ST's RM0090 and Arm's ARMv7-M reference manual. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include <stdint.h>

#include "units.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define RCC_CR REGISTER(0x40023800)
#define RCC_CR_HSEON (1u << 16)
#define RCC_CR_HSERDY (1u << 17)
#define RCC_CR_PLLON (1u << 24)
#define RCC_CR_PLLRDY (1u << 25)
#define RCC_PLLCFGR REGISTER(0x40023804)
#define RCC_PLLCFGR_RESERVED 0x20000000u /* Keeps its reset value. */
#define RCC_PLLCFGR_HSE (1u << 22)
#define RCC_CFGR REGISTER(0x40023808)
#define RCC_CFGR_SW_PLL 2u
#define RCC_CFGR_SWS (3u << 2)
#define RCC_CFGR_SWS_PLL (2u << 2)
#define RCC_CFGR_APB1_DIV4 (5u << 10)
#define RCC_CFGR_APB2_DIV2 (4u << 13)
#define RCC_AHB1ENR REGISTER(0x40023830)
#define RCC_APB1ENR REGISTER(0x40023840)
#define RCC_APB1ENR_TIM2 (1u << 0)
#define RCC_APB1ENR_TIM5 (1u << 3)
#define RCC_APB2ENR REGISTER(0x40023844)
#define RCC_APB2ENR_SYSCFG (1u << 14)
#define RCC_CSR REGISTER(0x40023874)
#define RCC_CSR_RMVF (1u << 24)
#define RCC_CSR_IWDGRSTF (1u << 29)

#define FLASH_ACR REGISTER(0x40023C00)
#define FLASH_ACR_PREFETCH_AND_CACHES (7u << 8)
#define FLASH_ACR_DCEN (1u << 10)
#define FLASH_ACR_DCRST (1u << 12)
#define FLASH_KEYR REGISTER(0x40023C04)
#define FLASH_KEY1 0x45670123u
#define FLASH_KEY2 0xCDEF89ABu
#define FLASH_SR REGISTER(0x40023C0C)
#define FLASH_SR_ERRORS 0xF2u
#define FLASH_SR_BSY (1u << 16)
#define FLASH_CR REGISTER(0x40023C10)
#define FLASH_CR_PG (1u << 0)
#define FLASH_CR_SER (1u << 1)
#define FLASH_CR_SNB(sector) ((sector) << 3)
#define FLASH_CR_PSIZE_32 (2u << 8)
#define FLASH_CR_STRT (1u << 16)
#define FLASH_CR_LOCK (1u << 31)

#define GPIO_MODER(port) REGISTER(0x40020000 + 0x400 * (port))
#define GPIO_OSPEEDR(port) REGISTER(0x40020008 + 0x400 * (port))
#define GPIO_PUPDR(port) REGISTER(0x4002000C + 0x400 * (port))
#define GPIO_BSRR(port) REGISTER(0x40020018 + 0x400 * (port))
#define GPIO_AFR(port, half) REGISTER(0x40020020 + 0x400 * (port) + 4 * (half))

#define SYSCFG_EXTICR(line) REGISTER(0x40013808 + (line) / 4 * 4)
#define EXTI_IMR REGISTER(0x40013C00)
#define EXTI_FTSR REGISTER(0x40013C0C)
#define EXTI_PR REGISTER(0x40013C14)

#define SPI_CR1 REGISTER(SPI_BASE + 0x00)
#define SPI_CR1_CPHA (1u << 0)
#define SPI_CR1_MSTR (1u << 2)
#define SPI_CR1_BR(divider) ((divider) << 3)
#define SPI_CR1_SPE (1u << 6)
#define SPI_CR1_SOFTWARE_SELECT (3u << 8)
#define SPI_SR REGISTER(SPI_BASE + 0x08)
#define SPI_SR_RXNE (1u << 0)
#define SPI_DR REGISTER(SPI_BASE + 0x0C)

#define IWDG_KR REGISTER(0x40003000)
#define IWDG_KEY_UNLOCK 0x5555u
#define IWDG_KEY_FEED 0xAAAAu
#define IWDG_KEY_START 0xCCCCu
#define IWDG_PR REGISTER(0x40003004)
#define IWDG_PR_DIV64 4u
#define IWDG_RLR REGISTER(0x40003008)
#define IWDG_SR REGISTER(0x4000300C)

#define USART_SR REGISTER(USART_BASE + 0x00)
#define USART_SR_ORE (1u << 3)
#define USART_SR_RXNE (1u << 5)
#define USART_SR_TXE (1u << 7)
#define USART_DR REGISTER(USART_BASE + 0x04)
#define USART_BRR REGISTER(USART_BASE + 0x08)
#define USART_CR1 REGISTER(USART_BASE + 0x0C)
#define USART_CR1_RE (1u << 2)
#define USART_CR1_TE (1u << 3)
#define USART_CR1_RXNEIE (1u << 5)
#define USART_CR1_TXEIE (1u << 7)
#define USART_CR1_UE (1u << 13)

#define TIM2_CR1 REGISTER(0x40000000)
#define TIM2_EGR REGISTER(0x40000014)
#define TIM2_CNT REGISTER(0x40000024)
#define TIM2_PSC REGISTER(0x40000028)
#define TIM2_ARR REGISTER(0x4000002C)
#define TIM5_CR1 REGISTER(0x40000C00)
#define TIM5_EGR REGISTER(0x40000C14)
#define TIM5_CNT REGISTER(0x40000C24)
#define TIM5_PSC REGISTER(0x40000C28)
#define TIM5_ARR REGISTER(0x40000C2C)

#define DWT_CTRL REGISTER(0xE0001000)
#define DWT_CYCCNT REGISTER(0xE0001004)
#define SYST_CSR REGISTER(0xE000E010)
#define SYST_CSR_CORE_CLOCK_WITH_INTERRUPT 7u
#define SYST_RVR REGISTER(0xE000E014)
#define SYST_CVR REGISTER(0xE000E018)
#define NVIC_ISER(irq) REGISTER(0xE000E100 + (irq) / 32 * 4)
#define NVIC_ICER(irq) REGISTER(0xE000E180 + (irq) / 32 * 4)
#define NVIC_IPR(irq) (*(volatile uint8_t *)(0xE000E400 + (irq)))
#define NVIC_BIT(irq) (1u << (irq) % 32)
#define SCB_VTOR REGISTER(0xE000ED08)
#define SCB_AIRCR REGISTER(0xE000ED0C)
#define SCB_AIRCR_RESET 0x05FA0004u
#define SCB_CPACR REGISTER(0xE000ED88)
#define SCB_CPACR_FPU (0xFu << 20)
#define DEMCR REGISTER(0xE000EDFC)
#define DEMCR_TRCENA (1u << 24)

#endif
