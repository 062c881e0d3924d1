"""The solver and the shaded array, timed beside pvlib and PVMismatch."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from pvlib import pvsystem
from pvmismatch.pvmismatch_lib.pvsystem import PVsystem

import pvemu
from benchmarks.harness import best_seconds, duration, print_table
from benchmarks.shade import NAME, random_shade
from pvemu.model.array import Array

CEC_KEYS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")


@contextmanager
def cores(count: int) -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def compared(
    work: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object], target: int
) -> tuple[str, ...]:
    # Taking turns lets a busy spell slow both alike.
    rounds = [(best_seconds(ours, 3), best_seconds(theirs, 3)) for _ in range(2)]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    return work, duration(ours_s), peer, duration(theirs_s), f"{theirs_s / ours_s:.3g}", str(target)


def beside_peers() -> Iterator[tuple[str, ...]]:
    module = pvemu.load_module(NAME)
    curve = module.at(800, 45)
    il, i0, rs, rsh, a = curve.parameters.values()
    yield compared(
        "One current, from Python",
        lambda: pvemu.i_from_v(40.0, il, i0, rs, rsh, a),
        "pvlib `i_from_v`",
        lambda: pvsystem.i_from_v(40.0, il, i0, rs, rsh, a),
        100,
    )
    volts = np.linspace(0, curve.voc, 1_000_000)
    for count, target in ((1, 8), (2, 12)) if hasattr(os, "sched_setaffinity") else ():
        with cores(count):
            yield compared(
                f"A million currents, {count} core{'s' * (count > 1)}",
                lambda: pvemu.i_from_v(volts, il, i0, rs, rsh, a),
                "pvlib `i_from_v`",
                lambda: pvsystem.i_from_v(volts, il, i0, rs, rsh, a),
                target,
            )
    published = [float(pvsystem.retrieve_sam("CECMod")[NAME][key]) for key in CEC_KEYS]
    yield compared(
        "New G and T to the maximum power point",
        lambda: module.at(800.0, 45.0).pmp,
        "pvlib `calcparams_cec`, `max_power_point` (Newton)",
        lambda: pvsystem.max_power_point(*pvsystem.calcparams_cec(800.0, 45.0, *published), method="newton"),
        250,
    )
    array, peer = Array(module, series=12, parallel=2), PVsystem(numberStrs=2, numberMods=12)
    shade = random_shade(2, 12)
    suns = {string: dict(enumerate(1 - row)) for string, row in enumerate(shade)}
    yield compared(
        "New shade on 2 × 12 modules, all different",
        lambda: array.at(1000.0, 25.0, shade),
        "PVMismatch `setSuns`, which models each cell",
        lambda: peer.setSuns(suns),
        100,
    )


def main() -> None:
    print_table(
        "The solver beside its peers",
        ("Work", "pvemu", "Peer", "Its time", "Times as fast", "Target"),
        beside_peers(),
    )


if __name__ == "__main__":
    main()
