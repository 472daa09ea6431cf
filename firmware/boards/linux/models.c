#include "models.h"

#include <fcntl.h>
#include <linux/limits.h>

#include "kernel.h"
#include "options.h"
#include "store.h"
#include "text.h"

#define SLOT_BYTES (PROFILE_MODEL_BYTES + STORE_RECORD_BYTES)
#define SECTOR_BYTES 0x10000

/* The file is this, and then the slots. It is made at the first upload. */
static const char signature[16] = "mubci models 1\n";
static _Alignas(8) uint8_t slots[2 * SLOT_BYTES];
static char path[PATH_MAX];

_Static_assert(SLOT_BYTES == 0x200000, "another size would move slot B in the files that users have");

static void read_file(long file) {
    char found[sizeof signature + 1] = "";
    long result = KERNEL(read, file, (long)found, sizeof signature);
    if (result > 0 && !text_equal(found, signature)) {
        text_fail(TEXT(path, " is no model store of this program"), 0, "Give --store a new file's name.");
    }
    for (long at = 0; result > 0; at += result) {
        result = KERNEL(read, file, (long)(slots + at), (long)sizeof slots - at);
    }
    if (result < 0) {
        text_fail(TEXT("cannot read ", path), result, "Give --store another file.");
    }
    KERNEL(close, file);
}

void models_open(board_facts *facts) {
    if (options.store != NULL) {
        text_join(path, sizeof path, TEXT(options.store));
    } else {
        static char program[PATH_MAX];
        KERNEL(readlinkat, AT_FDCWD, (long)"/proc/self/exe", (long)program, sizeof program - 1);
        text_join(path, sizeof path, TEXT(*program ? program : PROFILE_NAME, ".models"));
    }
    const long file = KERNEL(openat, AT_FDCWD, (long)path, O_RDONLY);
    if (file >= 0) {
        read_file(file);
    } else if (file != -ENOENT) {
        text_fail(TEXT("cannot read ", path), file, "Give --store another file.");
    }
    facts->slots = slots;
    facts->slot_bytes = SLOT_BYTES;
    facts->sector_bytes = SECTOR_BYTES;
}

static long write_all(long file, const void *from, long bytes, long offset) {
    for (long done = 0, result; done < bytes; done += result) {
        if ((result = KERNEL(pwrite64, file, (long)from + done, bytes - done, offset + done)) <= 0) {
            return result < 0 ? result : -ENOSPC;
        }
    }
    return 0;
}

/* A slot's record comes last and makes it count, so all else has to be on the disk before it. */
static bool save(const uint8_t *from, uint32_t bytes) {
    const long offset = from - slots;
    const bool record = offset % SLOT_BYTES == 0;
    const long file = KERNEL(openat, AT_FDCWD, (long)path, O_WRONLY | O_CREAT, 0600);
    long result = file < 0 ? file : write_all(file, signature, sizeof signature, 0);
    result = result == 0 && record ? KERNEL(fdatasync, file) : result;
    result = result == 0 ? write_all(file, from, bytes, (long)sizeof signature + offset) : result;
    result = result == 0 && record ? KERNEL(fdatasync, file) : result;
    KERNEL(close, file);
    if (result < 0) {
        text_error(TEXT("cannot write ", path), result, "Give --store a file that can be written.");
    }
    return result == 0;
}

bool board_flash_erase(const uint8_t *sector) {
    for (uint32_t i = 0; i < SECTOR_BYTES; i++) {
        slots[sector - slots + i] = 0xFF;
    }
    return save(sector, SECTOR_BYTES);
}

bool board_flash_write(const uint8_t *to, const void *words, uint32_t bytes) {
    uint8_t *target = slots + (to - slots);
    for (uint32_t i = 0; i < bytes; i++) {
        target[i] = ((const uint8_t *)words)[i];
    }
    const bool saved = save(to, bytes);
    for (uint32_t i = 0; i < bytes && !saved; i++) {
        target[i] = 0xFF; /* Or a model that the file lacks would run until the next start. */
    }
    return saved;
}
