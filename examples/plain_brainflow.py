"""Reads a board's decisions with BrainFlow alone. Run it as `python plain_brainflow.py PORT left right`.

Name the classes in the model's order. The board looks like a Cyton, with its decision in the aux bytes.
"""

import binascii
import sys
import time

from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

port, *classes = sys.argv[1:]
labels = {**dict(enumerate(classes)), 254: "idle", 255: "bad signal"}
aux_rows = BoardShim.get_other_channels(BoardIds.CYTON_BOARD)[1:7]

parameters = BrainFlowInputParams()
parameters.serial_port = port
board = BoardShim(BoardIds.CYTON_BOARD, parameters)
board.prepare_session()
try:
    board.start_stream()
    latest = None
    while True:
        time.sleep(0.05)
        for aux in map(bytes, board.get_board_data()[aux_rows].T.astype(int).tolist()):
            label, confidence, sequence = aux[:3]
            intact = binascii.crc_hqx(aux[:4], 0xFFFF) == int.from_bytes(aux[4:], "big")
            if intact and sequence != latest:  # Every packet repeats the decision until the next one.
                latest = sequence
                print(f"{labels[label]} {confidence / 255:.2f}", flush=True)
finally:
    board.release_session()
