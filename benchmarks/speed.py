"""Instructions and memory on the emulated CPUs beside their baselines and targets, and the host's speed."""

import argparse
import json
import os
import shutil
import time

from mubci import Settings, Twin, read, run_hil, train
from mubci.recordings.simulate import simulate
from mubci.text import table
from mubci_convert.building.bench import MIPS_GCC
from tasks import EIGHT, physionet
from workloads import RECORD, measure, without_an_fpu

# Workload, figure, what it is, CMSIS's count, the target. The manual has the baseline's method.
_ROWS = (
    ("enna", "network", "enna: the int8 network, one decision", 635_852, 400_000),
    ("enna", "filter", "enna: five biquads × 22 channels, one second", 214_262, 210_000),
    ("enna", "band power", "enna: one Welch segment × 22 channels", 1_160_064, None),
    ("enna", "second", "enna: everything, one second", 2_010_178, 1_200_000),
    ("eegnet-8x500", "latency", "EEGNet, 8 × 500 samples: one decision", 17_636_149, 6_000_000),
    ("eegnet-8x500", "RAM", "EEGNet, 8 × 500 samples: bytes of RAM", None, 52_000),
    ("eegnet-8x875", "latency", "EEGNet, 8 × 875 samples: one decision", None, None),
    ("eegnet-8x875", "RAM", "EEGNet, 8 × 875 samples: bytes of RAM", None, None),
    ("shallow-8x875", "latency", "ShallowConvNet, 8 × 875 samples: one decision", None, None),
    ("shallow-8x875", "RAM", "ShallowConvNet, 8 × 875 samples: bytes of RAM", None, None),
    ("deep-ensemble", "latency", "deep-ensemble, 8 channels: one decision", None, None),
    ("deep-ensemble", "RAM", "deep-ensemble, 8 channels: bytes of RAM", None, None),
    ("covariance", "covariance", "covariance of 22 channels, one second", 635_609, 300_000),
    ("default", "second", "default, 8 channels: one second", None, None),
    ("slower", "second", "default, 8 channels, --hop 0.5: one second", None, 1_500_000),
    ("default", "latency", "default, 8 channels: last sample to label", None, 500_000),
    ("default", "RAM", "default, 8 channels: bytes of RAM", None, 37_500),
    ("cyton", "worst sample", "Cyton, 8 channels: worst sample period", None, 30_000),
    ("cyton", "RAM", "Cyton, 8 channels: bytes of RAM", None, 12 * 1024),
    ("cyton", "flash", "Cyton, 8 channels: bytes of flash", None, 36 * 1024),
)


def host_rows() -> list[tuple[str, str, str]]:
    started = time.perf_counter()
    model = train([simulate(50, seed=seed) for seed in range(3)])
    rows = [
        ("train, 8 channels and 150 simulated trials", f"{time.perf_counter() - started:.1f} s", "under 40 s")
    ]
    samples, twin = simulate(450).stretches[0].samples_uv, Twin(model)
    started = time.perf_counter()
    twin.feed(samples)
    speed = samples.shape[1] / 250 / (time.perf_counter() - started)
    rows.append(("the twin, 8 channels", f"{speed:,.0f} × real time", "at least 1,000 ×"))
    if "MUBCI_DATA" in os.environ:
        model = train([read(file) for file in physionet(2, 4, 8)], Settings(channels=EIGHT))
        started = time.perf_counter()
        passed = run_hil(model, [read(file) for file in physionet(2, 12)]).passed
        seconds = f"{time.perf_counter() - started:.1f} s" + ("" if passed else ", FAILED")
        rows.append(("hil, 8 channels of a two-minute PhysioNet run", seconds, "under 30 s"))
    return rows


def guest_rows() -> list[tuple[str, ...]]:
    builds: list[tuple[str, str, str | None]] = [("cyton", "default-light", None)]
    builds += [("cyton", "default-light", level) for level in ("-Os", "-O2") if shutil.which(MIPS_GCC)]
    for board in ("meower", "rp2040"):
        builds += [(board, "default", None), (board, "default-light", None)]
    rows: list[tuple[str, ...]] = [
        ("without an FPU", "recipe", "compiler", "mean sample", "worst", "waiting", "RAM", "flash", "fails")
    ]
    for board, recipe, level in builds:
        report = without_an_fpu(board, recipe, level)
        assert report.load
        work = report.load.mean, report.timings.worst_sample, report.load.most_waiting
        figures = (f"{figure:,}" for figure in (*work, report.ram_bytes, report.info.flash_bytes))
        failed = ", ".join(check.name for check in report.checks if check.status == "failed")
        rows.append((board, recipe, f"GCC {level}" if level else "zig", *figures, failed))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help=f"keep the counts in {RECORD.name}, for CI")
    args = parser.parse_args()
    on_host, figures = host_rows(), measure()  # In this order, training's time includes TensorFlow's import.
    rows, missed = [("emulated", "mubci", "CMSIS", "at most", "")], False
    for workload, figure, title, baseline, target in _ROWS:
        found = figures[workload][figure]
        verdict = "" if target is None else "met" if found <= target else "MISSED"
        missed |= verdict == "MISSED"
        rows.append(
            (
                title,
                f"{found:,}",
                f"{baseline:,}" if baseline else "",
                f"{target:,}" if target else "",
                verdict,
            )
        )
    print(table(rows))
    for workload in ("enna", "default", "cyton"):
        print(f"\n{workload}; a stage's instructions are for one second")
        print(table([(f"  {name}", f"{count:,}") for name, count in figures[workload].items()]))
    print("\n" + table(guest_rows()))
    print("\n" + table([("on this computer", "", "target"), *on_host]))
    if args.record:
        RECORD.write_text(json.dumps(figures, indent=2) + "\n")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
