"""A report as a table and as JUnit XML."""

from xml.etree import ElementTree

from mubci.text import printable, table
from mubci_hil.live import Live, Spread
from mubci_hil.report import Report


def verdict(report: Report) -> str:
    place = report.place + (" (emulated)" if report.emulated else "")
    line = (
        f"{'PASSED' if report.passed else 'FAILED'} on {place}: "
        f"{report.decisions:,} decisions, {len(report.mismatched):,} mismatches"
    )
    first = report.first_mismatch
    if first:
        return f"{line}; the first stage that differs is {first.stage}"
    failed = [check.name for check in report.checks if check.status == "failed"]
    return line + (f"; it fails on {', '.join(failed)}" if failed else "")


def as_table(report: Report) -> str:
    checks = table([(check.name, check.status, check.detail) for check in report.checks])
    parts = [verdict(report)]
    if control := report.control_figures:
        parts += [f"Control, from the board's own labels:\n{table(control.rows())}", control.verdict()[1]]
    parts += [checks, table(_measurements(report))]
    if report.live:
        parts.append(f"{live_title(report.live)}:\n{table(live_rows(report.live))}")
    if report.control or report.live:
        parts.append(f"From imagery to action:\n{table([(s.name, s.shown, s.source) for s in report.steps])}")
    return "\n\n".join(parts)


def live_title(live: Live) -> str:
    """An emulator's line and host are those of a program that shares this computer."""
    title = f"Running by itself, {live.decisions} decisions in {live.seconds:.0f} s"
    return title + (" (all emulated, at one instruction a cycle)" if live.emulated else "")


def live_rows(live: Live) -> list[tuple[str, str]]:
    def spread(of: Spread) -> str:
        return ", ".join(f"{name} {ms:.2f}" for name, ms in of.to_json().items()) + " ms"

    return [
        ("sample to pin", spread(live.to_pin_ms)),
        ("sample to first byte", spread(live.to_frame_ms)),
        (
            "sample to host",
            f"{spread(live.to_host_ms)}, ± {live.clock_uncertainty_ms:.1f} ms between the clocks",
        ),
        ("CPU load", f"{live.cpu_load:.1%}"),
        ("queue", f"at most {live.most_waiting} of {live.queue_room} samples"),
        ("lost samples", str(live.lost_samples)),
    ]


def as_junit(report: Report) -> bytes:
    statuses = [check.status for check in report.checks]
    counts = {
        "tests": len(statuses),
        "failures": statuses.count("failed"),
        "skipped": statuses.count("skipped"),
    }
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites, "testsuite", {k: str(n) for k, n in counts.items()}, name="mubci hil"
    )
    properties = ElementTree.SubElement(suite, "properties")
    control = report.control_figures
    rows = [("verdict", verdict(report)), *(control.rows() if control else ()), *_measurements(report)]
    rows += live_rows(report.live) if report.live else []
    rows += [(name, f"{limit:.10g}") for name, limit in report.limits.asked.items()]
    for name, value in rows:
        ElementTree.SubElement(properties, "property", name=name.strip(), value=printable(value))
    for check in report.checks:
        case = ElementTree.SubElement(suite, "testcase", classname="mubci.hil", name=check.name)
        if check.status != "passed":
            tag = "failure" if check.status == "failed" else "skipped"
            ElementTree.SubElement(case, tag, message=printable(check.detail))
    ElementTree.indent(suites)
    return bytes(ElementTree.tostring(suites, "utf-8", xml_declaration=True)) + b"\n"


def _measurements(report: Report) -> list[tuple[str, str]]:
    scores = report.scores
    return [
        (
            "accuracy",
            f"{scores.accuracy:.3f} (kappa {scores.kappa:.3f}) on {len(scores.truth)} trials"
            if scores
            else "no cued trials",
        ),
        (
            "agreement with float",
            "not measured"
            if report.twin_only
            else f"{report.float_agreements / report.decisions:.1%} of decisions",
        ),
        *_memory(report),
        *(_costs(report) if report.timed else [("time", "not measured")]),
    ]


def _memory(report: Report) -> list[tuple[str, str]]:
    if report.info.own_firmware:
        return [
            ("flash", f"{report.info.flash_bytes:,} bytes for the device image alone"),
            ("RAM", f"{report.ram_bytes:,} bytes for the decoder and its arena alone"),
        ]
    return [
        ("flash", f"{report.info.flash_bytes:,} of {report.board.flash_bytes:,} bytes"),
        ("RAM", f"{report.ram_bytes:,} of {report.board.ram_bytes:,} bytes"),
    ]


def _costs(report: Report) -> list[tuple[str, str]]:
    costs, unit = report.costs(), report.info.ticks.name.lower()
    latencies = {f"p{p}": ticks for p, ticks in costs.latency_percentiles.items()} | {"max": costs.latency}
    latency = ", ".join(f"{name} {ticks:,}" for name, ticks in latencies.items()) + f" {unit}"
    if report.timings.latency_periods > 1:
        latency += f", spread over {report.timings.latency_periods} sample periods"
    if not report.emulated:
        latency += f" ({report.milliseconds(costs.latency):.2f} ms at worst)"
    return [
        ("latency", latency),
        ("worst sample", f"{costs.worst_sample:,} {unit}"),
        ("network", f"{costs.network:,} {unit} a decision"),
        ("decoding", f"{costs.per_second:,} {unit} a second of signal"),
        *((f"  {stage}", f"{ticks:,}") for stage, ticks in costs.per_second_by_stage.items()),
    ]
