"""Every number that decides whether a score is trusted, with its reason. D is the loop's delay."""

GOOD_POINTS, FAIR_POINTS = 0.5, 2.0
"""The bench's part of the ±. Good trackers differ by 0.5 point; 2 points still tell good from bad."""
GOOD_DISTANCE, FAIR_DISTANCE = 0.005, 0.02
"""The same shares, for readings that are off the curve with no step or sweep to explain it."""
FEWEST_READINGS = 10
"""With fewer fresh readings, a single one decides more than a tenth of the score."""
LONGEST_STAIR_S = 0.2
"""An array simulator that holds each curve for longer moves a ramp of 100 W/m²/s in stairs of over 2 %."""

DELAYS_PER_PERIOD = 2.0
"""The supply answers a step after D, and the tracker then needs as long again to measure the answer."""
SETTLING_DELAYS, JUMP = 8.0, 0.1
"""The loop has settled within 0.1 % after so many D. A batch that changes the power by so much is no ramp."""
FLATTERY, STEEP_RAMP_PER_S = 0.1, 0.05
"""A slow loop can also help: a 20 ms hill climber gained this share on a ramp of this slope."""
RUNAWAY = 0.5
"""Of a step. A ramp that raises the power so much in a period carries a hill climber away from the peak."""
PAUSE_MEMORY_S = 2.5
"""A tracker that a pause has sent the wrong way takes some seconds to come back."""

FEWEST_STEPS, CHANCE = 5, 4.0
"""Five moves fall in phase by chance once in 25 times. A true period stands so far above the median one."""
IN_PHASE = 0.6
"""How much of the voltage's movement must fall at one phase. A sine, such as aliased ripple, gives 0.5."""
READINGS_PER_STEP = 2.5
"""Two readings a period are the Nyquist limit, and a step needs a rest after it."""
SMALLEST_STEP = 0.0005
"""Of Voc: two counts of a 12-bit converter. A smaller change of the power moves no fixed load that far."""
LASTING = 1 / 3
"""Of the swing within a period. An oscillation is regular too, but it ends each period where it began."""
REACH = 2.0
"""A move of over twice a step, or of under half, is not that step. The same holds for periods and swings."""
MEMORY_PERIODS = 10.0
"""Steps count for this long after the last one. A tracker at the end of its range skips every second."""

NO_CURRENT = 0.01
"""Of the available power. Below it the input is open: a supply's current readback is no more exact."""
NEAR_VOC = 0.1
"""Of the available power. A fast tracker is driven below it, so nothing seen there counts as evidence."""
AT_PEAK, MOSTLY, PEAK_BATCHES = 0.01, 0.5, 240
"""A tracker that is too fast is seldom within this loss. A minute is longer than a runaway on a ramp."""
STILL = 0.01
"""Of Voc. A load with no tracker moves less than this under a steady curve."""

SWEEP_SPAN, QUICK = 0.18, 0.03
"""Of Voc. A sweep goes at least from the peak to Voc, and further in a batch than a hill climber does."""
SWEEP_CALM_S = 3.0
"""A sweep has ended when the voltage stays near one level for so long. Some pause for 2 s on the way."""
SWEEP_LAG = 0.015
"""Of Voc. A sweep that moves this far within D finds the peak so far off that it loses 0.3 point."""

LIMIT_BAND, LIMIT_SWING = 0.015, 0.08
"""A limited power stays this close to its mean, while the available power rises and falls by this share."""
LIMIT_DIPS = 0.25
"""Dips for each batch at the limit. A tracker that finds no slope there wanders off now and then."""

CAPACITOR_SHARE = 1 / 3
"""With a covered module, D is this share of C·Vmp/Imp: the device's own voltage loop does the rest."""
UNSEEN_PERIOD_S, UNSEEN_LOSS = 0.02, 0.15
"""There, an unseen tracker within this loss counts as this slow. The capacitor drags a faster one down."""

VARIATION = 0.5
"""A hill climber's loss on one ramp lies between none and twice the mean: a deviation of half the mean."""
RAMP_S = 30.0
"""The fastest standard ramps repeat about so often. Over n of them the variation falls with √n."""
RIPPLE_DOUBT = 0.25
"""Of the computed ripple loss. An electrolytic capacitor's ±20 % and the tracker's own reaction move it."""
