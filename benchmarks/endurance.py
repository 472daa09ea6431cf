"""Streams simulated EEG from two ADS1299s on the virtual board while it decodes, and counts what is lost."""

import argparse
import json
import time
from dataclasses import replace

import numpy as np
from tqdm import trange

from mubci import Settings, Stretch, Twin, train
from mubci.link.cyton import PacketParser, decode_aux
from mubci.recipes import RECIPES
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate
from mubci_convert.boards import BOARDS, DEFAULT_BOARD
from mubci_convert.building.firmware import build_firmware
from mubci_hil.virtual.board import VirtualBoard
from mubci_hil.virtual.signals import Replay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--recipe", choices=RECIPES, default=Settings().recipe)
    args = parser.parse_args()
    first, second = simulate(40), simulate(40, person=1)
    samples_uv = np.vstack([run.stretches[0].samples_uv for run in (first, second)])
    names = (*first.channels, *(f"{name}b" for name in second.channels))
    recording = replace(first, channels=names, stretches=(Stretch(samples_uv, first.stretches[0].events),))
    model = train([recording], Settings(recipe=args.recipe))

    signal, began_s = Replay(samples_uv), time.process_time()
    board = VirtualBoard(build_firmware(model.image, BOARDS[DEFAULT_BOARD]).binary, signal=signal, chips=2)
    board.run(1)
    board.send(b"vb")
    reader, packets = PacketParser(), []
    for _ in trange(args.minutes, unit="min"):
        packets += reader.parse(board.run(60))
    # The stream starts only once the soft reset has set the converters up again.
    packets += reader.parse(board.run(1))

    wanted = args.minutes * 60 * 250
    counts = to_counts(signal.read(0, wanted))
    means = -((counts[:, ::2] + counts[:, 1::2]) // 2).T  # Packets have a Cyton's polarity.
    expected = np.roll(means, 8, axis=1).reshape(-1, 8)  # The Daisy's packet comes first.
    found = np.array([packet.counts for packet in packets[:wanted]])
    on_board = [aux for aux in (decode_aux(packet.aux) for packet in packets) if aux]
    on_board = [aux for aux, before in zip(on_board, [None, *on_board], strict=False) if aux != before]
    on_twin = Twin(model).feed(counts.astype(np.float64) * UV_PER_COUNT)
    result = {
        "samples": wanted,
        "packets_missing_or_wrong": wanted - int((found == expected[: len(found)]).all(axis=1).sum()),
        "decisions": len(on_twin),
        "decisions_missing_or_wrong": len(on_twin)
        - sum(model.layout.label_of(aux.label) == d.label for aux, d in zip(on_board, on_twin, strict=False)),
        "cpu_s": round(time.process_time() - began_s),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
