/* Changes a model image, checks it, and decodes with some that pass. Usage: images INPUTS SEED IMAGE */
#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>

#include "chance.h"
#include "runtime/mubci_crc.h"
#include "runtime/mubci_kernel.h"

#define MAX_CHANGES 4
#define MAX_WORDS 0x100000
#define MAX_ARENA_BYTES 0x400000

/* The real CRC would turn every change away at the door. This one passes all, and reads both ends. */
uint32_t mubci_crc32(uint32_t crc, const void *bytes, size_t count) {
    const volatile uint8_t *data = bytes;
    return count ? (data[0] + data[count - 1]) * 0u : crc;
}

static uint32_t changed(uint32_t word) {
    static const uint32_t edges[] = {0,       1,          127,        128,        255, 0xFFFF,
                                     0x10000, 0x7FFFFFFF, 0x80000000, 0x7FC00000, ~0u};
    const uint32_t choices[] = {word + 1,
                                word - 1,
                                word + 4,
                                word - 4,
                                word * 2,
                                word / 2,
                                word ^ 1u << below(32),
                                below(64),
                                chance(),
                                edges[below(sizeof edges / sizeof *edges)]};
    return choices[below(sizeof choices / sizeof *choices)];
}

static void decode(const uint32_t *image, size_t size, uint32_t arena_bytes) {
    mubci_decoder decoder;
    void *arena = malloc(arena_bytes);
    assert(mubci_decoder_init(&decoder, image, size, arena, arena_bytes) == MUBCI_OK);
    const mubci_header *model = decoder.model;
    int32_t *counts = malloc(model->channels * sizeof *counts);
    int shift = below(4) ? 21 : 8;
    bool (*push)(mubci_decoder *, const int32_t *) = below(2) ? mubci_decoder_push : mubci_decoder_push_paced;
    for (uint32_t sample = 0; sample < model->window + 2 * model->hop; sample++) {
        if (below(1000) == 0) {
            mubci_decoder_align(&decoder, below(2 * model->window));
        } else if (below(5000) == 0) {
            mubci_decoder_restart(&decoder);
        }
        for (uint32_t c = 0; c < model->channels; c++) {
            counts[c] = (int32_t)chance() >> shift;
        }
        if (push(&decoder, counts)) {
            assert(mubci_label_name(model, decoder.decision.label) != NULL);
        }
    }
    assert(mubci_channel_name(model, model->channels - 1) != NULL);
    free(counts);
    free(arena);
}

int main(int count, char **arguments) {
    static uint32_t image[MAX_WORDS], small[MAX_WORDS];
    assert(count == 4);
    FILE *file = fopen(arguments[3], "rb");
    uint32_t words = (uint32_t)fread(image, 4, MAX_WORDS, file), smalls = 0;
    fclose(file);
    ((mubci_header *)image)->crc = 0;
    ((mubci_header *)image)->arena_bytes = MAX_ARENA_BYTES;
    assert(mubci_image_check(image, 4 * words, NULL) == MUBCI_OK);
    ASAN_POISON_MEMORY_REGION(image + words, 4 * (MAX_WORDS - words));
    /* Sizes and shapes are small numbers, and most weights are not. */
    for (uint32_t i = 0; i < words; i++) {
        if (image[i] != 0 && image[i] <= 4 * words) {
            small[smalls++] = i;
        }
    }

    unsigned long accepted = 0, decoded = 0;
    chance_seed(strtoull(arguments[2], NULL, 10));
    for (long inputs = atol(arguments[1]); inputs > 0; inputs--) {
        uint32_t places[MAX_CHANGES], kept[MAX_CHANGES], changes = 1 + below(MAX_CHANGES), arena_bytes;
        for (uint32_t i = 0; i < changes; i++) {
            uint32_t near = small[below(below(2) && smalls > 40 ? 40 : smalls)] + (below(4) ? 0 : below(4));
            places[i] = below(8) ? near % words : below(words);
            kept[i] = image[places[i]];
            image[places[i]] = changed(kept[i]);
        }
        size_t size = below(16) ? 4 * words : below(below(2) ? 100 : 4 * words);
        uint32_t stated = image[2];
        image[2] = size < 4 * words && below(2) ? (uint32_t)size : stated;
        ASAN_POISON_MEMORY_REGION((char *)image + size, 4 * words - size);
        if (mubci_image_check(image, size, &arena_bytes) == MUBCI_OK) {
            accepted++;
            if (arena_bytes <= MAX_ARENA_BYTES && below(16) == 0) {
                decode(image, size, arena_bytes);
                decoded++;
            }
        }
        ASAN_UNPOISON_MEMORY_REGION((char *)image + size, 4 * words - size);
        for (image[2] = stated; changes-- > 0;) {
            image[places[changes]] = kept[changes];
        }
    }
    printf("%lu %lu\n", accepted, decoded);
    return 0;
}
