"""What to play where a file has no irradiance."""

from dataclasses import replace

import numpy as np

from pvemu_core.durations import duration_text
from pvemu_core.findings import Findings, counted
from pvemu_profiles.profile import Profile
from pvemu_profiles.profile_settings import ProfileSettings

SHORT_GAP_S = 600.0
SHORT_GAP_ROWS = 2.5
DAYLIGHT_W_M2 = 100.0
"""A gap that begins and ends below this may be a night that the logger left out."""


def with_gaps_settled(
    profile: Profile, step_s: float, is_drawn: bool, settings: ProfileSettings, found: Findings
) -> Profile:
    """`profile` has the rows with an irradiance. Uneven steps are no gaps if it `is_drawn` by its corners."""
    time_s, label = profile.time_s, profile.clock.label
    limit_s = settings.max_gap or max(SHORT_GAP_S, SHORT_GAP_ROWS * step_s)
    steps_s = np.diff(time_s)
    if is_drawn and settings.max_gap is None:
        if steps_s.max() > limit_s:
            longest = duration_text(steps_s.max())
            found.note(
                f"The rows are uneven, and joined by straight lines of up to {longest}; --max-gap overrides."
            )
        return profile
    is_long = steps_s > max(limit_s, 1.5 * step_s)
    if len(short_s := steps_s[(steps_s > 1.5 * step_s) & ~is_long]):
        found.note(f"Bridged {counted(len(short_s), 'short gap')} of up to {duration_text(short_s.max())}.")
    before = np.flatnonzero(is_long)
    if not len(before):
        return profile
    worst = before[np.argmax(steps_s[before])]
    summary = (
        f"{counted(len(before), 'gap')} longer than {duration_text(limit_s)}, "
        f"{duration_text(steps_s[before].sum())} in all, "
        f"the longest from {label(time_s[worst])} to {label(time_s[worst + 1])}"
    )
    if settings.long_gaps == "refuse":
        raise found.error(f"has {summary}. Give --long-gaps dark, skip or bridge, or raise --max-gap.")
    if settings.long_gaps == "bridge":
        found.note(f"Bridged, as asked, {summary}.")
        return profile
    if settings.long_gaps == "skip":
        found.note(f"A run skips {summary}.")
    elif settings.max_gap is None and profile.irradiance[np.r_[before, before + 1]].max() > DAYLIGHT_W_M2:
        found.guess(f"Left dark, although by day: {summary}", "--max-gap or --long-gaps")
    else:
        found.note(f"Left dark: {summary}. --long-gaps and --max-gap override.")
    # The light fades over one step, which leaves the rows on either side their full weight.
    fade_s = np.minimum(step_s, steps_s[before] / 3)
    dark_s = np.column_stack((time_s[before] + fade_s, time_s[before + 1] - fade_s))
    darkened = profile.with_points(dark_s.ravel())
    for name in darkened.series.keys() & {"irradiance", "dni", "dhi"}:
        darkened.series[name][np.searchsorted(darkened.time_s, dark_s.ravel())] = 0.0
    return replace(darkened, gaps=tuple(map(tuple, dark_s.tolist())))
