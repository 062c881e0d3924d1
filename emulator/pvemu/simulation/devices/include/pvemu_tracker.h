/* The interface of a maximum power point tracker that pvemu scores on its simulated bench.
 *
 *     #include "pvemu_tracker.h"
 *
 *     PVEMU_TRACKER(half_duty) { return in[PVEMU_INPUT_V] > in[PVEMU_OUTPUT_V] ? 0.5 : PVEMU_OFF; }
 *
 * pvemu calls the function once every tracker period. With --converter buck or boost it returns
 * the duty, from 0 to 1, or PVEMU_OFF. Otherwise it returns the input voltage to hold next. With
 * --current-control it returns the input current to draw. Keep its state in static variables: the
 * library is loaded afresh each time that the output goes on, and after each brown-out.
 *
 * --tracker-set and --tracker-log reach a double that is defined as in
 *
 *     PVEMU_EXPORT double duty_step = 0.002;
 */
#ifndef PVEMU_TRACKER_H
#define PVEMU_TRACKER_H

/* Indices into `in`. Later versions only append to them. */
enum {
    PVEMU_TIME_S,       /* seconds since the output went on */
    PVEMU_INPUT_V,      /* the four readings are means over the last 40 % of the period */
    PVEMU_INPUT_A,
    PVEMU_OUTPUT_V,     /* at the battery; 0 without a buck or boost */
    PVEMU_OUTPUT_A,
    PVEMU_FIRST_CALL,   /* 1 in the first call after a start-up, which sees the open circuit; else 0 */
    PVEMU_MAX_OUTPUT_V, /* the battery's charge limits; a current with no limit is infinite */
    PVEMU_MAX_OUTPUT_A,
    PVEMU_INDUCTOR_A,   /* exact and at this moment; negative when the current has reversed */
    PVEMU_LOAD_A,       /* exact; the battery gets the output current less this */
    PVEMU_SEED          /* --seed, for noise of your own */
};

/* Opens both switches. A duty of 0 does not: it keeps a synchronous buck's low side on. */
#define PVEMU_OFF (-1.0)

#ifdef __cplusplus
#define PVEMU_LINKAGE extern "C"
#else
#define PVEMU_LINKAGE
#endif

#ifdef _WIN32
#define PVEMU_EXPORT __declspec(dllexport)
#else
#define PVEMU_EXPORT __attribute__((visibility("default")))
#endif

/* Begins the definition of an exported tracker, for --tracker LIBRARY:name. */
#define PVEMU_TRACKER(name) PVEMU_LINKAGE PVEMU_EXPORT double name(const double *in)

#endif
