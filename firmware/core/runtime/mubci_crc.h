#ifndef MUBCI_CRC_H
#define MUBCI_CRC_H

#include <stddef.h>
#include <stdint.h>

/* Matches zlib.crc32(bytes, crc). Start with 0. */
uint32_t mubci_crc32(uint32_t crc, const void *bytes, size_t count);

#endif
