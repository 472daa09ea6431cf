/* What Unicorn's Cortex-M4 lacks: time, sleep, SysTick, the NVIC, and interrupt entry and return. */
#include "core.h"

#include "ads1299.h"
#include "usart.h"

/* Unicorn's numbers for registers. */
enum {
    CPSR = 3,
    FPSCR = 6,
    LR = 10,
    PC = 11,
    SP = 12,
    D0 = 14,
    R0 = 66,
    R12 = 78,
    PRIMASK = 123,
    FLAGS = 138
};

#define IT_BITS 0x0600FC00u
/* Unicorn cannot return from an exception, so a handler returns to this address in the ROM instead. */
#define RETURN_ADDRESS 0x1FFF0000u

static const int stacked[] = {R0, R0 + 1, R0 + 2, R0 + 3, R12, LR};

/* As the core stacks it when the FPU is in use. */
typedef struct {
    uint32_t registers[6], pc, status;
    uint64_t floats[8];
    uint32_t fpscr, padding;
} exception_frame;

static uint32_t get(machine *m, int id) {
    uint32_t value = 0;
    m->s.reg_read(m->s.uc, id, &value);
    return value;
}

static void set(machine *m, int id, uint32_t value) {
    m->s.reg_write(m->s.uc, id, &value);
}

static uint64_t earlier(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

EXPORT void core_fail(machine *m) {
    machine_stop(m, FAULT, NULL);
}

/* The most urgent interrupt that may preempt what is running, or INTERRUPTS. */
static uint32_t most_urgent(const machine *m) {
    const bool pending[] = {m->tick_pending, m->drdy_pending, usart_interrupts(m)};
    uint32_t found = INTERRUPTS, priority = m->depth ? m->active[m->depth - 1] : 256;
    for (uint32_t i = 0; i < INTERRUPTS; i++) {
        if (pending[i] && m->s.enabled[i] && m->s.priorities[i] < priority) {
            found = i;
            priority = m->s.priorities[i];
        }
    }
    return found;
}

void core_catch_up(machine *m) {
    if (m->s.tick_period == 0 || m->tick_due == NEVER) {
        m->tick_due = m->s.tick_period ? m->s.now + m->s.tick_period : NEVER;
    }
    for (; m->tick_due <= m->s.now; m->tick_due += m->s.tick_period) {
        m->tick_pending = true;
    }
    if (m->watchdog_due <= m->s.now) {
        machine_stop(m, WATCHDOG, NULL);
    }
    uint64_t next = earlier(usart_catch_up(m), front_catch_up(m));
    next = earlier(earlier(next, m->until), earlier(m->tick_due, m->watchdog_due));
    m->attention = m->s.end != RUNNING || most_urgent(m) != INTERRUPTS ? 0 : next;
}

static exception_frame *frame_at(machine *m, uint32_t address) {
    if (address - RAM_START > RAM_BYTES - sizeof(exception_frame) || address % 8 != 0) {
        machine_stop(m, FAULT, "an interrupt found the stack outside the RAM");
        return NULL;
    }
    return (exception_frame *)(m->s.ram + (address - RAM_START));
}

static void enter(machine *m, uint32_t interrupt, uint32_t pc, uint32_t status) {
    uint32_t sp = get(m, SP), bottom = (sp - (uint32_t)sizeof(exception_frame)) & ~7u;
    uint32_t entry = m->s.vector_table - FLASH_START + 4 * m->s.vectors[interrupt];
    exception_frame *frame = frame_at(m, bottom);
    if (frame == NULL || entry > FLASH_BYTES - 4 || !(m->s.flash[entry] & 1)) {
        machine_stop(m, FAULT, "an interrupt has no handler");
        return;
    }
    for (uint32_t i = 0; i < 6; i++) {
        frame->registers[i] = get(m, stacked[i]);
    }
    for (int i = 0; i < 8; i++) {
        m->s.reg_read(m->s.uc, D0 + i, &frame->floats[i]);
    }
    frame->pc = pc;
    frame->status = (status & ~0x200u) | (sp & 4) << 7;
    frame->fpscr = get(m, FPSCR);
    m->active[m->depth++] = m->s.priorities[interrupt];
    m->tick_pending = m->tick_pending && interrupt != TICK;
    set(m, SP, bottom);
    set(m, LR, RETURN_ADDRESS | 1);
    set(m, PC, *(const uint32_t *)(m->s.flash + entry));
}

static void leave(machine *m) {
    uint32_t sp = get(m, SP);
    const exception_frame *frame = frame_at(m, sp);
    if (frame == NULL) {
        return;
    }
    for (uint32_t i = 0; i < 6; i++) {
        set(m, stacked[i], frame->registers[i]);
    }
    for (int i = 0; i < 8; i++) {
        m->s.reg_write(m->s.uc, D0 + i, &frame->floats[i]);
    }
    set(m, FPSCR, frame->fpscr);
    set(m, FLAGS, frame->status);
    set(m, SP, sp + (uint32_t)sizeof *frame + (frame->status >> 7 & 4));
    set(m, PC, frame->pc | 1);
    m->depth--;
    core_catch_up(m);
}

/* Returns whether the block at `pc` is not to run now. Unicorn cannot leave in the middle of an IT. */
static bool diverted(machine *m, uint32_t pc) {
    core_catch_up(m);
    uint32_t interrupt = most_urgent(m);
    bool pausing = m->s.end != RUNNING || m->s.now >= m->until;
    if (!pausing && (interrupt == INTERRUPTS || get(m, PRIMASK))) {
        return false;
    }
    uint32_t status = get(m, CPSR);
    if (status & IT_BITS) {
        return false;
    }
    if (pausing) {
        m->paused = true;
        m->s.emu_stop(m->s.uc);
    } else {
        enter(m, interrupt, pc, status);
        core_catch_up(m);
    }
    return true;
}

/* Unicorn calls this before each straight run of Thumb instructions. */
EXPORT void core_block(void *uc, uint64_t address, uint32_t size, machine *m) {
    uint32_t offset = (uint32_t)address - FLASH_START;
    (void)uc;
    if (address == RETURN_ADDRESS && m->depth > 0 && m->s.end == RUNNING) {
        leave(m);
        return;
    }
    if (m->s.now >= m->attention && diverted(m, (uint32_t)address)) {
        return;
    }
    if (offset >= FLASH_BYTES || size > FLASH_BYTES - offset) {
        m->s.now++;
        return;
    }
    block *known = &m->blocks[offset / 2];
    if (known->bytes != size) {
        known->bytes = (uint16_t)size;
        known->instructions = 0;
        for (uint32_t at = 0; at < size; known->instructions++) {
            at += m->s.flash[offset + at + 1] >= 0xE8 ? 4 : 2;
        }
    }
    m->instructions += known->instructions;
    m->s.now += known->instructions;
}

EXPORT size_t core_machine_bytes(void) {
    return sizeof(machine);
}

/* The machine starts as zeros, but for what Python has shared. */
EXPORT void core_reset(machine *m) {
    m->tick_due = m->watchdog_due = m->usart.receive_due = m->usart.send_due = NEVER;
    m->flash.control = 1u << 31;
    front_power_up(m);
}

/* Runs until that time, or if `until_quiet` until the core sleeps with nothing on the serial line.
 * Returns Unicorn's error. */
EXPORT int core_run(machine *m, uint64_t until, bool until_quiet) {
    m->until = until;
    for (core_catch_up(m); m->s.end == RUNNING && m->s.now < until; core_catch_up(m)) {
        if (m->asleep && m->attention != 0) {
            if (until_quiet && !m->s.line_busy) {
                break;
            }
            m->s.now = m->attention;
            continue;
        }
        m->paused = false;
        int error = m->s.emu_start(m->s.uc, get(m, PC) | 1, 0, 0, 0);
        if (error) {
            return error;
        }
        m->asleep = !m->paused;
    }
    return 0;
}
