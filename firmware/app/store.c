#include "store.h"

#include "linked_model.h"
#include "runtime/mubci_crc.h"

static const board_facts *facts;

static mubci_status load(mubci_decoder *decoder, const void *image, uint32_t bytes) {
    mubci_status status = mubci_decoder_init(decoder, image, bytes, facts->arena, facts->arena_bytes);
    decoder->clock = board_ticks;
    return status;
}

#if BOARD_MODEL_STORE

#define STORE_VERSION 1

/* Starts a slot, and the image follows it. */
typedef struct {
    uint32_t version;
    uint32_t generation;
    uint32_t linked_crc; /* Firmware with another model starts with that one, whatever the slots hold. */
    uint32_t crc;        /* Of the fields above, and then of the image's header. */
} record;

_Static_assert(sizeof(record) == STORE_RECORD_BYTES, "the host counts on this size");

static store_origin active;
static uint32_t generation;
static struct {
    uint32_t bytes; /* 0 if there is no upload. */
    uint32_t erased, written;
    bool tried;
} upload;

static const uint8_t *slot(store_origin origin) {
    return facts->slots + (origin - ORIGIN_SLOT_A) * facts->slot_bytes;
}

/* A large linked model reaches into slot A, so the first upload goes to B. */
static store_origin spare(void) {
    return active == ORIGIN_SLOT_B ? ORIGIN_SLOT_A : ORIGIN_SLOT_B;
}

static uint32_t linked_crc(void) {
    return mubci_model[offsetof(mubci_header, crc) / 4];
}

static uint32_t seal(const record *fields, store_origin origin) {
    uint32_t crc = mubci_crc32(0, fields, offsetof(record, crc));
    return mubci_crc32(crc, slot(origin) + sizeof(record), sizeof(mubci_header));
}

/* 0 if the slot has no valid record. */
static uint32_t generation_of(store_origin origin) {
    const record *found = (const record *)slot(origin);
    bool valid = found->version == STORE_VERSION && found->linked_crc == linked_crc() &&
                 found->crc == seal(found, origin);
    return valid ? found->generation : 0;
}

mubci_status store_load(const board_facts *board, mubci_decoder *decoder) {
    facts = board;
    upload.bytes = 0;
    uint32_t a = generation_of(ORIGIN_SLOT_A), b = generation_of(ORIGIN_SLOT_B);
    generation = a > b ? a : b;
    active = a > b ? ORIGIN_SLOT_A : ORIGIN_SLOT_B;
    for (uint32_t tries = 0; tries < 2; tries++, active = spare()) {
        if (generation_of(active) != 0 &&
            load(decoder, slot(active) + sizeof(record), facts->slot_bytes - sizeof(record)) == MUBCI_OK) {
            return MUBCI_OK;
        }
    }
    active = ORIGIN_LINKED;
    return load(decoder, mubci_model, mubci_model_bytes);
}

store_origin store_active(void) {
    return active;
}

uint32_t store_room(void) {
    return facts->slot_bytes - sizeof(record);
}

protocol_refusal store_begin(uint32_t bytes) {
    if (bytes > store_room()) {
        return REFUSAL_TOO_LARGE;
    }
    if (bytes < sizeof(mubci_header) || bytes % 4 != 0) {
        return REFUSAL_BAD_REQUEST;
    }
    upload.bytes = bytes;
    upload.erased = upload.written = 0;
    upload.tried = false;
    return REFUSAL_NONE;
}

uint32_t store_sectors_left(void) {
    uint32_t needed = (sizeof(record) + upload.bytes + facts->sector_bytes - 1) / facts->sector_bytes;
    return upload.bytes ? needed - upload.erased : 0;
}

protocol_refusal store_erase(void) {
    if (store_sectors_left() == 0) {
        return REFUSAL_BAD_REQUEST;
    }
    if (!board_flash_erase(slot(spare()) + upload.erased * facts->sector_bytes)) {
        return REFUSAL_FLASH_FAILED;
    }
    upload.erased++;
    return REFUSAL_NONE;
}

protocol_refusal store_write(uint32_t offset, const void *words, uint32_t bytes) {
    if (upload.bytes == 0 || store_sectors_left() != 0 || offset != upload.written || bytes % 4 != 0 ||
        bytes > upload.bytes - offset) {
        return REFUSAL_BAD_REQUEST;
    }
    if (!board_flash_write(slot(spare()) + sizeof(record) + offset, words, bytes)) {
        upload.bytes = 0;
        return REFUSAL_FLASH_FAILED;
    }
    upload.written += bytes;
    return REFUSAL_NONE;
}

uint32_t store_written(void) {
    return upload.written;
}

mubci_status store_try(mubci_decoder *decoder) {
    if (upload.bytes == 0 || upload.written != upload.bytes) {
        return MUBCI_DAMAGED_IMAGE;
    }
    mubci_status status = load(decoder, slot(spare()) + sizeof(record), upload.bytes);
    upload.tried = status == MUBCI_OK;
    return status;
}

protocol_refusal store_commit(void) {
    if (upload.bytes == 0 || !upload.tried) {
        return REFUSAL_BAD_REQUEST;
    }
    record fields = {STORE_VERSION, generation + 1, linked_crc(), 0};
    fields.crc = seal(&fields, spare());
    upload.bytes = 0;
    if (!board_flash_write(slot(spare()), &fields, sizeof fields)) {
        return REFUSAL_FLASH_FAILED;
    }
    active = spare();
    generation++;
    return REFUSAL_NONE;
}

#else

mubci_status store_load(const board_facts *board, mubci_decoder *decoder) {
    facts = board;
    return load(decoder, mubci_model, mubci_model_bytes);
}

store_origin store_active(void) {
    return ORIGIN_LINKED;
}

uint32_t store_room(void) {
    return 0;
}

#endif
