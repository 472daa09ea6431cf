"""The numbers of the firmware's headers. A test holds the two together."""

from enum import IntEnum

PROTOCOL_VERSION = 1
PROTOCOL_PROBE = 0x7C
PROTOCOL_ALIVE = 0x2E
PROTOCOL_SILENCE_MS = 4000
PROTOCOL_REPLY = 0x80
BAUD = 115200
ADS1299_RATE_HZ = 250
ADS1299_CHANNELS = 8
ADS1299_MAX_CHIPS = 3


class Message(IntEnum):
    HELLO = 0
    INFO = 1
    RESET = 2
    RESTART = 3
    ALIGN = 4
    INJECT = 5
    READ_STAGE = 6
    READ_MODEL = 7
    FREEZE = 8
    BENCH = 9
    UPLOAD = 10
    ERASE = 11
    WRITE = 12
    TRY = 13
    COMMIT = 14
    STREAM = 15
    SENSITIVITY = 16
    REGISTERS = 17
    CLOCK = 18
    TIMING = 19
    SAMPLES = 64
    DECISION = 65
    STATUS = 66
    STAMPS = 67
    REFUSED = 126
    DAMAGED = 127


class Refusal(IntEnum):
    NONE = 0
    UNKNOWN_REQUEST = 1
    BAD_REQUEST = 2
    NO_MODEL = 3
    NOT_ON_BENCH = 4
    TOO_LARGE = 5
    FLASH_FAILED = 6
    NO_CONVERTER = 7
    NO_STORE = 8


class Streaming(IntEnum):
    """What a board sends unasked."""

    OFF = 0
    LABELS = 1
    EEG = 2
    CYTON = 3


class Origin(IntEnum):
    """Where a board's active model is."""

    LINKED = 0
    SLOT_A = 1
    SLOT_B = 2

    @property
    def title(self) -> str:
        return ("the firmware", "slot A", "slot B")[self]


class Ticks(IntEnum):
    """What a board's timings count."""

    CYCLES = 0
    INSTRUCTIONS = 1
    UNTIMED = 2
