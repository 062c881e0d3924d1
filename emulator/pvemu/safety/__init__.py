"""Everything that keeps the output within its limits, or switches it off. In reading order:

envelope          Do the run's curves fit the limits and the supply?
limits            The clamp on each setpoint, and the check of the measured values.
following         Do the readings still follow the setpoints?
covered           Is the covered module there, the right way round, and dark?
supply_lock       One run for each supply.
latch             Why a run ends.
switch_off        Switching off until the supply confirms it.
output            One supply's output during a run: the only place where it goes on.
signals, windows  Signals, log-off and shutdown.
sleep             Keeping the computer awake, and noticing that it slept.
guardian          The loop's side of the process that switches off when the loop cannot.
guardian_process  That process.
restarts          When the output may go on again with no operator.
"""
