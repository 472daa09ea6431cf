/* The flash controller. An operation stalls the core, and the power can fail in the middle of one. */
#include "flash.h"

#include "core.h"

enum {
    KEYR = 0x04,
    SR = 0x0C,
    CR = 0x10
};
enum {
    PG = 1,
    SER = 2,
    SNB = 0x78,
    PSIZE = 0x300,
    PSIZE_32 = 0x200,
    STRT = 0x10000
};
#define LOCK 0x80000000u
#define WORD_US 16

/* The sectors' bounds in KB. */
static const uint32_t bounds[] = {0, 16, 32, 48, 64, 128, 256, 384, 512, 640, 768, 896, 1024};

static uint32_t noise(uint32_t *state) {
    *state = *state * 1664525 + 1013904223;
    return *state ^ *state >> 16;
}

/* Returns whether the operation runs to its end. */
static bool begin(machine *m, uint32_t microseconds) {
    m->s.now += (uint64_t)microseconds * TIME_PER_US;
    if (++m->s.flash_operations == m->s.cut_at) {
        machine_stop(m, POWER_CUT, NULL);
    }
    core_catch_up(m);
    return m->s.end != POWER_CUT;
}

static void erase(machine *m, uint32_t sector) {
    uint32_t kilobytes = bounds[sector + 1] - bounds[sector], state = (uint32_t)m->s.now;
    uint32_t *words = (uint32_t *)(m->s.flash + 1024 * bounds[sector]);
    bool whole = begin(m, kilobytes == 16 ? 500000 : kilobytes == 64 ? 1100000 : 2000000); /* At worst. */
    /* An erase that is cut short has raised some of the bits: of every word, or of a few. */
    uint32_t spared = noise(&state) & 1 ? 0 : 1023;
    for (uint32_t i = 0; i < 256 * kilobytes; i++) {
        words[i] |= whole ? UINT32_MAX : noise(&state) & spared ? 0 : noise(&state);
    }
}

uint32_t flash_read(machine *m, uint32_t offset) {
    return offset == CR ? m->flash.control : 0;
}

void flash_write(machine *m, uint32_t offset, uint32_t value) {
    flash_controller *flash = &m->flash;
    bool locked = flash->control & LOCK;
    if (m->s.end != RUNNING || offset == SR) {
        return;
    }
    if (offset == KEYR) {
        if (!locked || value != (flash->keys ? 0xCDEF89ABu : 0x45670123u)) {
            machine_stop(m, FAULT, "the flash controller was given a wrong key");
        }
        flash->keys ^= 1;
        flash->control = flash->keys ? LOCK : 0;
    } else if (locked || value & ~(PG | SER | SNB | PSIZE | STRT | LOCK)) {
        machine_stop(m, FAULT, "the flash controller is locked, or the operation is not modelled");
    } else {
        flash->control = value & ~(uint32_t)STRT;
        if (value & STRT && (value & (PG | SER | PSIZE)) == (SER | PSIZE_32) && (value & SNB) >> 3 < 12) {
            erase(m, (value & SNB) >> 3);
        } else if (value & STRT) {
            machine_stop(m, FAULT, "the erase names no sector");
        }
    }
}

/* Unicorn calls this for a store to the flash, which it does not carry out itself. */
EXPORT bool flash_store(void *uc, int kind, uint64_t address, int size, int64_t value, machine *m) {
    uint32_t offset = (uint32_t)address - FLASH_START, state = (uint32_t)m->s.now;
    (void)uc, (void)kind;
    if (offset >= FLASH_BYTES || m->s.end != RUNNING) {
        return m->s.end != RUNNING;
    }
    uint32_t *word = (uint32_t *)(m->s.flash + (offset & ~3u));
    if ((m->flash.control & (PG | PSIZE | LOCK)) != (PG | PSIZE_32) || size != 4 || offset % 4 != 0) {
        machine_stop(m, FAULT, "the flash was written without being set up for that");
    } else if (*word != UINT32_MAX) {
        machine_stop(m, FAULT, "the flash was written where it is not erased");
    } else {
        *word = (uint32_t)value | (begin(m, WORD_US) ? 0 : noise(&state));
    }
    return true;
}
