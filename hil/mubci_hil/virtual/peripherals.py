"""The STM32F405's settings, as far as the firmware uses them. Any other access is a fault.

The registers that carry data are in native/bus.c, which passes on whatever it does not serve.
"""

from dataclasses import dataclass

from mubci.link.protocol import BAUD
from mubci_convert.boards import Board, stm32f405
from mubci_convert.boards.macros import pin_number
from mubci_hil.virtual.shared import TIME_PER_US, Shared, line_pins

_RCC_CR, _RCC_PLLCFGR, _RCC_CFGR, _RCC_CSR = 0x40023800, 0x40023804, 0x40023808, 0x40023874
_RCC_AHB1ENR, _RCC_APB1ENR, _RCC_APB2ENR = 0x40023830, 0x40023840, 0x40023844
_FLASH_ACR = 0x40023C00
_PORTS = _GPIOA, _GPIOB, _GPIOC = 0x40020000, 0x40020400, 0x40020800
_MODER, _OSPEEDR, _PUPDR, _BSRR, _AFRL, _AFRH = 0x00, 0x08, 0x0C, 0x18, 0x20, 0x24
_SYSCFG, _TIM2, _TIM5 = 0x40013800, 0x40000000, 0x40000C00
_EGR, _PSC, _ARR = 0x14, 0x28, 0x2C
_BRR, _CR1, _SYSCFG_EXTICR = 0x08, 0x0C, _SYSCFG + 0x08
_EXTI_IMR, _EXTI_FTSR = 0x40013C00, 0x40013C0C
_IWDG_KR, _IWDG_PR, _IWDG_RLR, _IWDG_SR = range(0x40003000, 0x40003010, 4)
_SYST_CSR, _SYST_RVR, _SYST_CVR = range(0xE000E010, 0xE000E01C, 4)
_NVIC_ISER, _NVIC_ICER, _NVIC_IPR = 0xE000E100, 0xE000E180, 0xE000E400
_SCB_VTOR, _SCB_AIRCR = 0xE000ED08, 0xE000ED0C
_SYSTICK_VECTOR, _FIRST_IRQ_VECTOR = 15, 16
_EXTI_IRQS = (6, 7, 8, 9, 10, *[23] * 5, *[40] * 6)
_OUTPUT, _ALTERNATE = 1, 2


@dataclass(frozen=True)
class _Unit:
    """A USART or an SPI. `gate` is its clock's register and bit, and `function` its pins' number for it."""

    name: str
    address: int
    gate: tuple[int, int]
    function: int
    irq: int = 0


_USARTS = {
    1: _Unit("USART1", 0x40011000, (_RCC_APB2ENR, 4), 7, 37),
    2: _Unit("USART2", 0x40004400, (_RCC_APB1ENR, 17), 7, 38),
    3: _Unit("USART3", 0x40004800, (_RCC_APB1ENR, 18), 7, 39),
    4: _Unit("UART4", 0x40004C00, (_RCC_APB1ENR, 19), 8, 52),
    6: _Unit("USART6", 0x40011400, (_RCC_APB2ENR, 5), 8, 71),
}
_SPIS = {
    1: _Unit("SPI1", 0x40013000, (_RCC_APB2ENR, 12), 5),
    2: _Unit("SPI2", 0x40003800, (_RCC_APB1ENR, 14), 5),
    3: _Unit("SPI3", 0x40003C00, (_RCC_APB1ENR, 15), 6),
}

_RESET_VALUES = {
    **dict.fromkeys(
        (port + at for port in _PORTS for at in (_MODER, _OSPEEDR, _PUPDR, _BSRR, _AFRL, _AFRH)), 0
    ),
    **dict.fromkeys((_RCC_CFGR, _RCC_APB1ENR, _RCC_APB2ENR, _FLASH_ACR, _SCB_VTOR, _SCB_AIRCR), 0),
    **dict.fromkeys((timer + at for timer in (_TIM2, _TIM5) for at in (0, _EGR, _PSC, _ARR)), 0),
    **dict.fromkeys(
        (_EXTI_IMR, _EXTI_FTSR, _IWDG_KR, _IWDG_PR, _IWDG_SR, _SYST_CSR, _SYST_RVR, _SYST_CVR), 0
    ),
    **dict.fromkeys(range(_SYSCFG_EXTICR, _SYSCFG_EXTICR + 16, 4), 0),
    **dict.fromkeys((first + at for first in (_NVIC_ISER, _NVIC_ICER) for at in (0, 4, 8)), 0),
    # The cycle counter (which stands still), CPACR and DEMCR.
    **dict.fromkeys((0xE0001000, 0xE0001004, 0xE000ED88, 0xE000EDFC), 0),
    _RCC_CR: 0x83,
    _RCC_PLLCFGR: 0x24003010,
    _RCC_AHB1ENR: 0x00100000,
    _GPIOA + _MODER: 0xA8000000,
    _GPIOA + _PUPDR: 0x64000000,
    _GPIOB + _MODER: 0x00000280,
    _IWDG_RLR: 0xFFF,
}
_CLOCK_GATES = {
    **{port: (_RCC_AHB1ENR, bit) for bit, port in enumerate(_PORTS)},
    _TIM2: (_RCC_APB1ENR, 0),
    _TIM5: (_RCC_APB1ENR, 3),
    _SYSCFG: (_RCC_APB2ENR, 14),
}
_INTERNAL_HZ = 16_000_000
_WATCHDOG_HZ = 47_000  # The fastest that its oscillator may be.


def _period(seconds: float) -> int:
    return round(seconds * 1e6 * TIME_PER_US)


class Fault(Exception):
    """The firmware did something that the chip would not forgive, or that is not modelled."""


class Peripherals:
    """Only the USART and the SPI that the board's pins lead to are there."""

    def __init__(self, board: Board, *, by_watchdog: bool = False) -> None:
        self._crystal_hz, self._pins = board.crystal_mhz * 1_000_000, board.pins
        self._usart = _USARTS[stm32f405.unit_on(stm32f405.USARTS, vars(board.pins))]
        self._spi = _SPIS[stm32f405.unit_on(stm32f405.SPIS, vars(board.pins))]
        self._drdy_port, self._drdy_line = divmod(pin_number(board.pins.drdy), 16)
        self._irqs = (_EXTI_IRQS[self._drdy_line], self._usart.irq)
        self._outputs = {pin for job, pin in board.pins.jobs() if job not in ("miso", "drdy", "rx")}
        self._gates = _CLOCK_GATES | {unit.address: unit.gate for unit in (self._usart, self._spi)}
        own = [self._usart.address + _BRR, self._usart.address + _CR1, self._spi.address]
        self._registers = {
            **_RESET_VALUES,
            **dict.fromkeys((*own, *(_NVIC_IPR + irq for irq in self._irqs)), 0),
            _RCC_CSR: 0x24000000 if by_watchdog else 0x0E000000,
        }
        self._watchdog_started = False

    def share_wiring(self, state: Shared) -> None:
        state.usart_address, state.spi_address = self._usart.address, self._spi.address
        state.drdy_bit, state.line_pins[:] = 1 << self._drdy_line, line_pins(self._pins)
        for port, bit in (divmod(pin_number(pin), 16) for pin in self._pins.classes):
            state.class_pins[port] |= 1 << bit
        state.vectors[:] = [_SYSTICK_VECTOR, *(_FIRST_IRQ_VECTOR + irq for irq in self._irqs)]

    def read(self, address: int) -> int:
        self._check(address)
        return self._registers[address]

    def write(self, address: int, value: int, state: Shared) -> None:
        """Also tells the native side what follows from the settings."""
        self._check(address)
        registers = self._registers
        if address == _SCB_AIRCR:
            raise Fault("the firmware asked for a reset")
        if address in (_IWDG_PR, _IWDG_RLR) and registers[_IWDG_KR] != 0x5555:
            raise Fault("the watchdog was set up without its key")
        if address == _RCC_CR:  # Oscillators are ready as soon as they are on.
            value &= ~(1 << 17 | 1 << 25)
            value |= (value & 1 << 24) << 1 | ((value & 1 << 16) << 1 if self._crystal_hz else 0)
        elif address == _RCC_CFGR:
            value = value & ~0xC | (value & 3) << 2
        elif _NVIC_ISER <= address < _NVIC_ICER:
            value |= registers[address]
        elif _NVIC_ICER <= address < _NVIC_IPR:
            address += _NVIC_ISER - _NVIC_ICER
            value = registers[address] & ~value
        registers[address] = value
        self._watchdog_started |= (address, value) == (_IWDG_KR, 0xCCCC)
        if address in (_RCC_CFGR, _FLASH_ACR):
            self._check_clocks()
        if address - _MODER in _PORTS:
            self._check_outputs(_PORTS.index(address - _MODER))
        if address != _FLASH_ACR:
            self._share(state)

    def _share(self, state: Shared) -> None:
        registers = self._registers
        state.timer_running, state.vector_table = registers[_TIM2] & 1, registers[_SCB_VTOR]
        timer_hz = min(self._core_hz(), 2 * self._bus_hz(_RCC_APB1ENR))
        state.microsecond_period = _period((registers[_TIM5 + _PSC] + 1) / timer_hz) * (registers[_TIM5] & 1)
        state.enabled[0] = ticking = registers[_SYST_CSR] & 7 == 7
        state.tick_period = _period((registers[_SYST_RVR] % 2**24 + 1) / self._core_hz()) if ticking else 0
        for index, irq in enumerate(self._irqs, 1):
            state.enabled[index] = registers[_NVIC_ISER + irq // 32 * 4] >> irq % 32 & 1
            state.priorities[index] = registers[_NVIC_IPR + irq] & 0xF0
        for index, port in enumerate(_PORTS):
            modes = registers[port + _MODER]
            state.output_pins[index] = sum(1 << pin for pin in range(16) if modes >> 2 * pin & 3 == _OUTPUT)
        line = self._drdy_line
        routed = registers[_SYSCFG_EXTICR + line // 4 * 4] >> line % 4 * 4 & 15 == self._drdy_port
        state.drdy_armed = routed and registers[_EXTI_IMR] & registers[_EXTI_FTSR] & 1 << line
        if self._watchdog_started:
            state.watchdog_period = _period(
                (4 << registers[_IWDG_PR]) * (registers[_IWDG_RLR] + 1) / _WATCHDOG_HZ
            )
        usart_on, spi_on = registers[self._usart.address + _CR1] & 0x2000, registers[self._spi.address] & 0x40
        state.serial_byte_period = _period(10 / self._baud()) if usart_on else 0
        state.spi_byte_period = _period(8 / self._spi_hz()) if spi_on else 0

    def _check(self, address: int) -> None:
        if address not in self._registers:
            raise Fault(f"the register at {address:#010x} is not modelled, or its peripheral is off")
        if gate := self._gates.get(address & ~0x3FF):
            enable, bit = gate
            if not self._registers[enable] >> bit & 1:
                raise Fault(f"the peripheral at {address:#010x} was used with its clock off")

    def _core_hz(self) -> float:
        if self._registers[_RCC_CFGR] & 3 != 2:
            return _INTERNAL_HZ
        pll = self._registers[_RCC_PLLCFGR]
        input_hz = (self._crystal_hz if pll & 1 << 22 else _INTERNAL_HZ) / max(1, pll & 63)
        oscillator_hz = input_hz * (pll >> 6 & 511)
        if not (
            self._registers[_RCC_CR] & 1 << 25 and 1e6 <= input_hz <= 2e6 and 100e6 <= oscillator_hz <= 432e6
        ):
            raise Fault("the PLL is off or outside its range")
        return oscillator_hz / (2 + 2 * (pll >> 16 & 3))

    def _bus_hz(self, enable_register: int) -> float:
        prescaler = self._registers[_RCC_CFGR] >> (10 if enable_register == _RCC_APB1ENR else 13) & 7
        return self._core_hz() / (1 << max(0, prescaler - 3))

    def _check_clocks(self) -> None:
        if self._core_hz() > min(168e6, 30e6 * (1 + (self._registers[_FLASH_ACR] & 7))):
            raise Fault("the core is too fast for the chip or for the flash's wait states")
        if self._bus_hz(_RCC_APB1ENR) > 42e6 or self._bus_hz(_RCC_APB2ENR) > 84e6:
            raise Fault("a peripheral bus is too fast")

    def _check_outputs(self, port: int) -> None:
        modes = self._registers[_PORTS[port] + _MODER]
        changed = modes ^ _RESET_VALUES[_PORTS[port] + _MODER]
        for bit, pin in enumerate(stm32f405.PINS[16 * port : 16 * port + 16]):
            mode = modes >> 2 * bit & 3
            allowed = pin in self._outputs or (mode == _ALTERNATE and pin in (self._pins.miso, self._pins.rx))
            if mode and changed >> 2 * bit & 3 and not allowed:
                raise Fault(f"{pin} was driven, and is no output in the board's profile")

    def _check_pins(self, jobs: tuple[str, ...], unit: _Unit) -> None:
        for pin in (getattr(self._pins, job) for job in jobs):
            index, bit = divmod(pin_number(pin), 16)
            port = _PORTS[index]
            functions = self._registers[port + _AFRH] << 32 | self._registers[port + _AFRL]
            mode = self._registers[port + _MODER] >> 2 * bit & 3
            if mode != _ALTERNATE or functions >> 4 * bit & 15 != unit.function:
                raise Fault(f"{pin} is not connected to {unit.name}")

    def _baud(self) -> float:
        usart = self._usart
        baud = self._bus_hz(usart.gate[0]) / max(1, self._registers[usart.address + _BRR])
        if abs(baud / BAUD - 1) > 0.02 or self._registers[usart.address + _CR1] & ~0xE0 != 0x200C:
            raise Fault(f"{usart.name} runs at {baud:.0f} baud, and should send and receive 8N1 at {BAUD}")
        self._check_pins(("tx", "rx"), usart)
        return baud

    def _spi_hz(self) -> float:
        control = self._registers[self._spi.address]
        rate_hz = self._bus_hz(self._spi.gate[0]) / (2 << (control >> 3 & 7))
        if control & ~0x38 != 0x345 or rate_hz > 20e6:
            raise Fault(f"{self._spi.name} is not a master in mode 1 at 20 MHz or less, as the ADS1299 needs")
        self._check_pins(("sck", "miso", "mosi"), self._spi)
        return rate_hz
