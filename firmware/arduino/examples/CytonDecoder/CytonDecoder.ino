/* Decodes on a stock OpenBCI Cyton, and puts each decision in the aux bytes of 0xC2 packets. Read them
 * with `mubci stream --port PORT --model MODEL`. Wire the model's channels to inputs 1, 2, ... in order.
 *
 * Besides the Cyton's own commands: 'f' freezes the adaptation, 'g' lets it go on, 'n' resets it.
 * 'k', 'l' and 'm' set the rate of false activations, as mubci_aux.h says.
 * This sketch has not run on a physical Cyton. */
#include <DSPI.h>
#include <OpenBCI_32bit_Library.h>
#include <OpenBCI_Wifi_Master.h>

#include <mubci.h>
#include <mubci_aux.h>
#include <mubci_model.h>

#include <ads1299_gain.h>

#if MUBCI_MODEL_CHANNELS > 8 || MUBCI_MODEL_RATE_HZ != 250
#error "This sketch takes up to 8 channels at 250 Hz. Train the model with --board cyton."
#endif

static mubci_decoder decoder;
static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
static bool usable;
static uint8_t aux[MUBCI_AUX_BYTES], sequence;
static uint16_t tenths;

/* The decoder takes counts at gain 24, whatever the channel is set to. A railed input stays railed. */
static int32_t at_gain_24(int channel) {
    uint8_t gain = board.channelSettings[channel][GAIN_SET] >> 4 & 7;
    return ads1299_at_gain_24(board.boardChannelDataInt[channel], gain);
}

static void decode() {
    int32_t counts[MUBCI_MODEL_CHANNELS];
    for (int channel = 0; channel < MUBCI_MODEL_CHANNELS; channel++) {
        counts[channel] = at_gain_24(channel);
    }
    if (mubci_decoder_push_paced(&decoder, counts)) {
        mubci_aux_encode(&decoder.decision, ++sequence, aux);
    }
}

static void obey(char command) {
    if (usable && (command == 'f' || command == 'g')) {
        decoder.frozen = command == 'f';
    } else if (usable && (command == 'n' || command == 'v')) {
        mubci_decoder_reset(&decoder);
        decoder.frozen = decoder.frozen && command == 'n';
        memset(aux, 0, sizeof aux);
    } else if (usable && command == 'b') {
        mubci_decoder_restart(&decoder); /* Nothing was sampled while the board stood still. */
    }
    if (usable) {
        mubci_aux_tune(&decoder, command, &tenths);
    }
    board.processChar(command);
}

void setup() {
    board.begin();
    board.useAccel(false);
    usable = mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena) == MUBCI_OK;
}

void loop() {
    if (board.streaming && board.channelDataAvailable) {
        board.updateChannelData();
        /* The packet goes first, so that its timing does not depend on the decoder's work. */
        for (int i = 0; i < 3; i++) {
            board.auxData[i] = (short)(aux[2 * i] << 8 | aux[2 * i + 1]);
        }
        board.sendChannelData(board.PACKET_TYPE_USER_DEFINED);
        if (usable && board.curSampleRate == board.SAMPLE_RATE_250) {
            decode();
        }
    }
    if (board.hasDataSerial0()) {
        obey(board.getCharSerial0());
    }
    board.loop();
}
