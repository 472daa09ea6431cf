"""A report as a table and as JUnit XML."""

from xml.etree import ElementTree

from mubci.text import printable, table
from mubci_hil.report import Report


def verdict(report: Report) -> str:
    place = report.place + (" (emulated)" if report.emulated else "")
    line = (
        f"{'PASSED' if report.passed else 'FAILED'} on {place}: "
        f"{report.decisions:,} decisions, {len(report.mismatched):,} mismatches"
    )
    first = report.first_mismatch
    return line + (f"; the first stage that differs is {first.stage}" if first else "")


def as_table(report: Report) -> str:
    checks = table([(check.name, check.status, check.detail) for check in report.checks])
    return "\n\n".join([verdict(report), checks, table(_measurements(report))])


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
    for name, value in [("verdict", verdict(report)), *_measurements(report)]:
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
    latencies = {f"p{p}": ticks for p, ticks in costs["latency_percentiles"].items()} | {
        "max": costs["latency"]
    }
    latency = ", ".join(f"{name} {ticks:,}" for name, ticks in latencies.items()) + f" {unit}"
    if report.timings.latency_periods > 1:
        latency += f", spread over {report.timings.latency_periods} sample periods"
    if not report.emulated:
        latency += f" ({report.milliseconds(costs['latency']):.2f} ms at worst)"
    return [
        ("latency", latency),
        ("worst sample", f"{costs['worst_sample']:,} {unit}"),
        ("network", f"{costs['network']:,} {unit} a decision"),
        ("decoding", f"{costs['per_second']:,} {unit} a second of signal"),
        *((f"  {stage}", f"{ticks:,}") for stage, ticks in costs["per_second_by_stage"].items()),
    ]
