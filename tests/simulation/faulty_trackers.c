/* Trackers with the faults that open firmwares met on hardware. With `mended` set, each loses its fault. */
#include "pvemu_tracker.h"

#define TIME in[PVEMU_TIME_S]
#define VOLTS in[PVEMU_INPUT_V]
#define AMPS in[PVEMU_INPUT_A]
#define BATTERY in[PVEMU_OUTPUT_V]

PVEMU_EXPORT double mended, duty;
static double direction = 1, last_w, wait_until_s;
static long calls;

static double climb(double watts, double step)
{
    direction = duty > 0.95 ? -1 : duty < 0.02 ? 1 : watts < last_w ? -direction : direction;
    last_w = watts;
    return duty += direction * step;
}

/* Starts where current begins to flow, and is off at night. */
static double charge(const double *in)
{
    if (VOLTS < BATTERY + 3 || BATTERY < 10)
        return duty = 0, PVEMU_OFF;
    if (duty == 0)
        duty = BATTERY / VOLTS + 0.004, direction = 1, last_w = 0;
    if (mended && VOLTS < 35 && AMPS > 0.1) /* a fast dawn would lead it further down */
        direction = -1, last_w = 0;
    return calls++ % 20 ? duty : climb(VOLTS * AMPS, 0.002);
}

PVEMU_TRACKER(walks_off)
{
    static double stepped_w;
    double watts = VOLTS * AMPS;
    if (in[PVEMU_FIRST_CALL])
        return duty = 0.52;
    if (++calls % 2)
        return stepped_w = watts, duty;
    climb(mended ? stepped_w - (watts - stepped_w) : watts, 0.002);
    last_w = watts;
    return duty;
}

PVEMU_TRACKER(drags_down)
{
    if (TIME < wait_until_s)
        return PVEMU_OFF;
    if (duty > 0 && VOLTS < BATTERY + 5)
        return wait_until_s = TIME + 1.2, duty = 0, PVEMU_OFF;
    direction = mended ? direction : 1;
    last_w *= mended;
    return charge(in);
}

PVEMU_TRACKER(sleeps_for_ever)
{
    static int saw_night;
    saw_night |= VOLTS < BATTERY + 3;
    return saw_night && !mended ? PVEMU_OFF : charge(in);
}

PVEMU_TRACKER(stops_under_load)
{
    static int has_stopped;
    has_stopped |= TIME > 2 && in[PVEMU_OUTPUT_A] - (mended ? 0 : in[PVEMU_LOAD_A]) < 0;
    return has_stopped ? PVEMU_OFF : charge(in);
}

PVEMU_TRACKER(browns_out)
{
    static double amps;
    if (VOLTS < 44)
        return amps = mended ? 0.9 * AMPS : amps - 0.002;
    return amps += VOLTS > 47 ? 0.005 : 0;
}

PVEMU_TRACKER(starts_low)
{
    if (in[PVEMU_FIRST_CALL])
        duty = mended ? BATTERY / VOLTS : 0.1;
    return calls++ % 20 ? duty : climb(VOLTS * AMPS, 0.002);
}

PVEMU_TRACKER(runs_into_dusk)
{
    static int is_off;
    is_off |= mended && TIME > 1 && in[PVEMU_OUTPUT_A] < 0.05;
    return is_off ? PVEMU_OFF : (duty = 0.5);
}

PVEMU_TRACKER(ignores_cut_off)
{
    if (mended && BATTERY > in[PVEMU_MAX_OUTPUT_V] - 1.5)
        return duty = 0, PVEMU_OFF;
    return charge(in);
}

PVEMU_TRACKER(starts_without_battery)
{
    if (mended)
        return charge(in);
    return duty += BATTERY < 12 ? 0.0005 : 0;
}

PVEMU_TRACKER(samples_ripple)
{
    static double sum_w;
    int count = mended ? 30 : 23; /* three whole periods of the ripple, or not */
    if (in[PVEMU_FIRST_CALL])
        duty = 0.48;
    sum_w = VOLTS * AMPS + (mended ? sum_w : 0);
    if (++calls % count == 0)
        climb(sum_w, 0.002), sum_w = 0;
    return duty;
}
