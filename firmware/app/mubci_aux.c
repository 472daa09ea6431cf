#include "mubci_aux.h"

#include "link/mubci_protocol.h"

#include "maths/mubci_maths.h" /* For its guard against fused multiply-add. */

/* Where the CRC starts, which tells one kind of record from the other. */
#define AUX_DECISION_CRC 0xFFFF
#define AUX_STATUS_CRC 0x0001

/* Ends the bytes with the CRC of the first four. It matches Python's binascii.crc_hqx(bytes, start). */
static void seal(uint8_t aux[MUBCI_AUX_BYTES], uint16_t crc) {
    for (int byte = 0; byte < 4; byte++) {
        crc ^= (uint16_t)((unsigned)aux[byte] << 8);
        for (int bit = 0; bit < 8; bit++) {
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
        }
    }
    aux[4] = (uint8_t)(crc >> 8);
    aux[5] = (uint8_t)crc;
}

void mubci_aux_encode(const mubci_decision *decision, uint8_t sequence, uint8_t aux[MUBCI_AUX_BYTES]) {
    aux[0] = (uint8_t)decision->label;
    aux[1] = (uint8_t)(decision->confidence * 255.0f + 0.5f);
    aux[2] = sequence;
    const uint32_t fault = mubci_sent_fault(decision), channel = mubci_sent_channel(decision);
    aux[3] = (uint8_t)(fault ? fault << 5 | (channel & 31) : decision->best);
    seal(aux, AUX_DECISION_CRC);
}

void mubci_aux_encode_status(const mubci_decision *decision, uint16_t missed, uint8_t aux[MUBCI_AUX_BYTES]) {
    aux[0] = (uint8_t)decision->label;
    aux[1] = (uint8_t)(missed >> 8);
    aux[2] = (uint8_t)missed;
    aux[3] = (uint8_t)((decision->without[0] & 15) << 4 | (decision->without[1] & 15));
    seal(aux, AUX_STATUS_CRC);
}

void mubci_aux_tune(mubci_decoder *decoder, char command, uint16_t *tenths) {
    if (command == 'k' || command == 'v' || command == 'l' || command == 'm') {
        *tenths = (uint16_t)(command == 'l' ? *tenths + 1 : command == 'm' ? *tenths + 10 : 0);
        mubci_decoder_set_false_activations(decoder, (float)*tenths / 10.0f);
    }
}
