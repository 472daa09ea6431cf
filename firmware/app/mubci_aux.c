#include "mubci_aux.h"

void mubci_aux_encode(const mubci_decision *decision, uint8_t sequence, uint8_t aux[MUBCI_AUX_BYTES]) {
    uint16_t crc = 0xFFFF; /* Matches Python's binascii.crc_hqx(bytes, 0xFFFF). */
    int byte, bit;
    aux[0] = (uint8_t)decision->label;
    aux[1] = (uint8_t)(decision->confidence * 255.0f + 0.5f);
    aux[2] = sequence;
    aux[3] = (uint8_t)(decision->fault ? decision->fault << 5 | (decision->channel & 31) : decision->best);
    for (byte = 0; byte < 4; byte++) {
        crc ^= (uint16_t)((unsigned)aux[byte] << 8);
        for (bit = 0; bit < 8; bit++) {
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
        }
    }
    aux[4] = (uint8_t)(crc >> 8);
    aux[5] = (uint8_t)crc;
}

void mubci_aux_tune(mubci_decoder *decoder, char command, uint16_t *tenths) {
    if (command == 'k' || command == 'v' || command == 'l' || command == 'm') {
        *tenths = (uint16_t)(command == 'l' ? *tenths + 1 : command == 'm' ? *tenths + 10 : 0);
        mubci_decoder_set_false_activations(decoder, (float)*tenths / 10.0f);
    }
}
