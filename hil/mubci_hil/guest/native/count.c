/* Unicorn's callbacks for each straight run of instructions, one for each instruction set. */
#include <stdint.h>

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

typedef struct {
    uint32_t *instructions;
    const uint16_t *flash;
    uint32_t flash_start;
} counter;

EXPORTED void count_mips32(void *uc, uint64_t address, uint32_t size, const counter *counted) {
    (void)uc, (void)address;
    *counted->instructions += size / 4;
}

/* An instruction has two halfwords if the bits of `mask` in its first come to at least `least`. */
static void count_mixed(const counter *counted, uint64_t address, uint32_t size, uint32_t mask,
                        uint32_t least) {
    const uint16_t *at = counted->flash + (address - counted->flash_start) / 2;
    uint32_t count = 0;
    for (const uint16_t *end = at + size / 2; at < end; count++) {
        at += (*at & mask) >= least ? 2 : 1;
    }
    *counted->instructions += count;
}

EXPORTED void count_riscv(void *uc, uint64_t address, uint32_t size, const counter *counted) {
    (void)uc;
    count_mixed(counted, address, size, 3, 3);
}

EXPORTED void count_thumb(void *uc, uint64_t address, uint32_t size, const counter *counted) {
    (void)uc;
    count_mixed(counted, address, size, 0xF800, 0xE800);
}
