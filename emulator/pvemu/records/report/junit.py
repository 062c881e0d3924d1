"""A report as JUnit XML, for a build server."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pvemu.faults import Fault
from pvemu.records.faults import faults_text
from pvemu.records.report.content import Report, Run
from pvemu.records.report.results import Results, Status

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_junit(report: Report) -> str:
    """A missed limit or a harmful fault is a failure. What is invalid or not measured is an error."""
    root = Element("testsuites", name="pvemu")
    root.extend(_suite(run) for run in (report.baseline, report) if run)
    for element in (root, *root):
        for count, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(count, str(len(list(element.iter(tag)))))
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _suite(run: Run) -> Element:
    summary = run.summary
    suite = Element("testsuite", name=run.title, timestamp=run.started[:19], time=f"{summary.duration_s:.3f}")
    properties = SubElement(suite, "properties")
    named = {"device": run.device, "record": run.id, "outcome": summary.outcome}
    named["simulated"] = str(summary.simulated).lower()
    for name, value in (named | {"serial_number": run.serial_number, "operator": run.operator}).items():
        SubElement(properties, "property", name=name, value=value)
    if run.test:
        _add_test(suite, run.test)
        return suite
    status: Status = "invalid" if summary.fidelity == "poor" else "measured"
    if summary.outcome in ("tripped", "unfinished") or summary.mppt_efficiency_percent is None:
        status = "not measured"
    text = " ".join((_efficiency(summary.mppt_efficiency_percent), summary.cause, *summary.doubts))
    _add_case(suite, "Run", "MPPT efficiency", status, text, summary.duration_s)
    _add_faults(suite, "Run", summary.faults)
    return suite


def _add_test(suite: Element, test: Results) -> None:
    SubElement(suite, "system-out").text = test.verdict_line
    for step in test.steps:
        # A step's own limits are cases of their own, so that no failure counts twice.
        status = "measured" if step.status == "failed" else step.status
        found = " ".join(f"{label}: {text}." for label, text in test.range_rows if step.test == "range")
        text = " ".join((found or _efficiency(step.mppt_efficiency_percent), *step.doubts))
        _add_case(suite, step.table, f"{step.number}. {step.name}", status, text, step.duration_s)
        _add_faults(suite, f"{step.number}. {step.name}", step.faults)
    for check in test.checks:
        name = f"{check.subject} ({check.key})"
        _add_case(suite, "Limits", name, check.status, f"{check.finding}; the limit is {check.demand}.", 0.0)


def _add_faults(suite: Element, place: str, faults: tuple[Fault, ...]) -> None:
    for fault in faults:
        status: Status = "failed" if fault.fails_test else "measured"
        _add_case(suite, "Faults", f"{place}: {fault.kind}", status, faults_text([fault]), 0.0)


def _efficiency(percent: float | None) -> str:
    return "No score." if percent is None else f"MPPT efficiency {percent:.3f} %."


def _add_case(suite: Element, group: str, name: str, status: Status, text: str, time_s: float) -> None:
    case = SubElement(suite, "testcase", classname=group, name=name, time=f"{time_s:.3f}")
    if status in ("passed", "measured"):
        SubElement(case, "system-out").text = text
    elif status == "limited" and group != "Limits":  # a limit that rests on it is still an error
        SubElement(case, "skipped", message=text)
    else:
        SubElement(case, "failure" if status == "failed" else "error", type=status, message=text)
