/* delay() and millis() in simulated time, for firmware that waits or has its own main loop.
 * Include it first, and in one source file only.
 *
 *     static void firmware(void) { setup(); for (;;) { loop(); pvemu_yield(); } }
 *
 *     PVEMU_TRACKER(track) { pvemu_resume(firmware, in); return duty; }
 *
 * The firmware runs on a stack of its own until it waits. Its code takes no simulated time, and the
 * readings change once in each tracker period, so choose a period no longer than its shortest delay.
 */
#ifndef PVEMU_BLOCKING_H
#define PVEMU_BLOCKING_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#if defined(__APPLE__) && !defined(_XOPEN_SOURCE)
#define _XOPEN_SOURCE 600
#define _DARWIN_C_SOURCE
#endif
#include <ucontext.h>
#endif

#include "pvemu_tracker.h"

#define PVEMU_STACK_BYTES (256 * 1024)
/* Firmware that asks for the time this often in one period is waiting for it in a loop. */
#define PVEMU_MOST_CLOCK_READS 100

static const double *pvemu_in; /* the present readings, for the board's functions */
static void (*pvemu_firmware)(void);
static double pvemu_boot_s, pvemu_wake_s, pvemu_called_s, pvemu_period_s;
static int pvemu_clock_reads, pvemu_is_inside, pvemu_is_sleeping;

#ifdef _WIN32
static void *pvemu_caller, *pvemu_fiber;
#else
static ucontext_t pvemu_caller, pvemu_fiber;
#endif

/* Waits for the next tracker period. */
static inline void pvemu_yield(void)
{
    if (!pvemu_is_inside) /* as in a constructor, or in an interrupt handler that the shim calls */
        return;
#ifdef _WIN32
    SwitchToFiber(pvemu_caller);
#else
    swapcontext(&pvemu_fiber, &pvemu_caller);
#endif
}

static inline void pvemu_sleep(double seconds)
{
    if (!pvemu_is_inside)
        return;
    /* Waits shorter than a period add up, so ten of 100 us take one period of 1 ms and not ten. */
    pvemu_wake_s += seconds;
    double whole_s = pvemu_period_s - 1e-7; /* a wait of a whole period always ends with a new reading */
    if (seconds > whole_s || pvemu_wake_s - pvemu_in[PVEMU_TIME_S] > whole_s) {
        pvemu_is_sleeping = 1;
        pvemu_yield();
        pvemu_is_sleeping = 0;
    }
}

/* Since the firmware started. */
static inline double pvemu_seconds(void)
{
    if (++pvemu_clock_reads > PVEMU_MOST_CLOCK_READS)
        pvemu_yield();
    return pvemu_in ? pvemu_in[PVEMU_TIME_S] - pvemu_boot_s + 1e-7 : 0.0;
}

#ifdef _WIN32
static void WINAPI pvemu_start(void *unused)
#else
static void pvemu_start(void)
#endif
{
    pvemu_firmware();
    for (;;)
        pvemu_yield();
}

/* Runs `firmware` from where it last waited, until it waits again. */
static inline void pvemu_resume(void (*firmware)(void), const double *in)
{
    pvemu_in = in;
    pvemu_period_s = pvemu_firmware ? in[PVEMU_TIME_S] - pvemu_called_s : 0.0;
    pvemu_called_s = in[PVEMU_TIME_S];
    if (!pvemu_firmware) {
        pvemu_firmware = firmware;
        pvemu_boot_s = in[PVEMU_TIME_S];
#ifdef _WIN32
        pvemu_fiber = CreateFiber(PVEMU_STACK_BYTES, pvemu_start, 0);
#else
        static double stack[PVEMU_STACK_BYTES / sizeof(double)];
        getcontext(&pvemu_fiber);
        pvemu_fiber.uc_stack.ss_sp = stack;
        pvemu_fiber.uc_stack.ss_size = sizeof stack;
        makecontext(&pvemu_fiber, pvemu_start, 0);
#endif
    }
    if (in[PVEMU_TIME_S] < pvemu_wake_s - 1e-7)
        return;
    if (!pvemu_is_sleeping) /* else the next wait is shortened by what this one overslept */
        pvemu_wake_s = in[PVEMU_TIME_S];
    pvemu_clock_reads = 0;
    pvemu_is_inside = 1;
#ifdef _WIN32
    pvemu_caller = ConvertThreadToFiber(0);
    SwitchToFiber(pvemu_fiber);
    ConvertFiberToThread();
#else
    swapcontext(&pvemu_caller, &pvemu_fiber);
#endif
    pvemu_is_inside = 0;
}

/* Arduino's names. They have external linkage, so that a sketch's other files can call them. */
#ifdef __cplusplus
extern "C" {
#endif
void delay(unsigned long ms) { pvemu_sleep(1e-3 * (double)ms); }
void delayMicroseconds(unsigned int us) { pvemu_sleep(1e-6 * us); }
unsigned long millis(void) { return (unsigned long)(unsigned long long)(1e3 * pvemu_seconds()); }
unsigned long micros(void) { return (unsigned long)(unsigned long long)(1e6 * pvemu_seconds()); }
#ifdef __cplusplus
}
#endif

#endif
