"""The output goes off when Windows kills, freezes or logs off the loop."""

import ctypes
import time
from contextlib import contextmanager
from ctypes import wintypes

import pytest

import pvemu

from ..safety.conftest import MODULE
from ..safety.lab_supply import wait_for

KERNEL, USER, NT = (ctypes.WinDLL(name) for name in ("kernel32", "user32", "ntdll"))
KERNEL.OpenProcess.restype = KERNEL.CreateJobObjectW.restype = wintypes.HANDLE
PROCESS_ALL_ACCESS, WM_ENDSESSION, CREATE_SUSPENDED = 0x1FFFFF, 0x16, 0x4
JOB_BREAKAWAY_OK, JOB_KILL_ON_CLOSE, JOB_EXTENDED_LIMITS = 0x800, 0x2000, 9

# A venv's python.exe only starts the real one, so the loop says which process it is.
SCRIPT = """
import os, sys, pvemu
print(os.getpid(), flush=True)
briefly = {"safety.keep_trying": 10}  # no guardian may outlive the tests
module, supply = sys.argv[1:3]
with pvemu.Emulator(module=module, irradiance=500, supply=supply, rate=2, settings=briefly) as run:
    run.wait()
"""


def start_loop(start, supply, resource=None, **options):
    return start("-c", SCRIPT, MODULE, resource or supply.resource, **options)


def pid_once_on(process, supply):
    pid = process.stdout.readline()
    assert pid, process.stderr.read()
    wait_for(lambda: supply.readings or process.poll() is not None, 180)
    assert supply.is_on
    return int(pid)


@contextmanager
def handle_of(pid):
    handle = wintypes.HANDLE(KERNEL.OpenProcess(PROCESS_ALL_ACCESS, False, pid))
    assert handle
    try:
        yield handle
    finally:
        KERNEL.TerminateProcess(handle, 1)
        KERNEL.CloseHandle(handle)


def windows_of(pid):
    found = []

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.HWND, wintypes.LPARAM)
    def look(window, _):
        owner = wintypes.DWORD()
        USER.GetWindowThreadProcessId(wintypes.HWND(window), ctypes.byref(owner))
        if owner.value == pid:
            found.append(wintypes.HWND(window))
        return True

    USER.EnumWindows(look, 0)
    return found


@pytest.mark.parametrize("link", ["socket", "visa"])
@pytest.mark.parametrize("fate", ["killed", "frozen"])
def test_the_guardian_switches_off(start, one_client_supply, fate, link):
    supply = one_client_supply
    resource = f"TCPIP::127.0.0.1::{supply.port}::SOCKET@py" if link == "visa" else supply.resource
    with handle_of(pid_once_on(start_loop(start, supply, resource), supply)) as loop:
        # Between two ticks: Wine 8 never closes the socket of a process that was frozen while it read.
        heard_s = [time.monotonic()]
        supply.before = lambda _: heard_s.append(time.monotonic())
        wait_for(lambda: len(heard_s) > 1 and 0.1 < time.monotonic() - heard_s[-1] < 0.2)
        KERNEL.TerminateProcess(loop, 1) if fate == "killed" else NT.NtSuspendProcess(loop)
        wait_for(lambda: not supply.is_on, 25)
        wait_for(lambda: any("switched off" in event.message for event in pvemu.Record("runs").events), 25)


@contextmanager
def job_with(start, supply, flags):
    """A loop in a job that ends its processes when it is closed, as under an IDE or a CI runner."""
    job, limits = wintypes.HANDLE(KERNEL.CreateJobObjectW(None, None)), (wintypes.DWORD * 36)()
    limits[4] = JOB_KILL_ON_CLOSE | flags
    assert KERNEL.SetInformationJobObject(job, JOB_EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
    process = start_loop(start, supply, creationflags=CREATE_SUSPENDED)
    handle = wintypes.HANDLE(KERNEL.OpenProcess(PROCESS_ALL_ACCESS, False, process.pid))
    try:
        assert KERNEL.AssignProcessToJobObject(job, handle)
        NT.NtResumeProcess(handle)
        pid_once_on(process, supply)
        wait_for(lambda: any(event.output for event in pvemu.Record("runs").events))
        yield [event.message for event in pvemu.Record("runs").events if "Windows job" in event.message]
    finally:
        KERNEL.CloseHandle(job)
        KERNEL.CloseHandle(handle)


def test_the_guardian_outlives_a_closed_job(start, supply):
    with job_with(start, supply, JOB_BREAKAWAY_OK) as warnings:
        assert not warnings
    wait_for(lambda: not supply.is_on, 15)


def test_a_job_that_the_guardian_cannot_leave_is_announced(start, supply):
    with job_with(start, supply, 0) as warnings:
        assert warnings


def test_the_end_of_the_session_waits_until_the_output_is_off(start, supply):
    pid = pid_once_on(start_loop(start, supply), supply)
    with handle_of(pid):
        for window in windows_of(pid):
            USER.SendMessageW(window, WM_ENDSESSION, 1, 0)
        assert not supply.is_on  # Windows may end the process as soon as it has answered
        assert "log-off" in pvemu.Record("runs").summary.cause
