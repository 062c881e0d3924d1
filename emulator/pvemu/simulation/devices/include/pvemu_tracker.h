/* The interface of a maximum power point tracker that pvemu scores on its simulated bench.
 *
 *     #include "pvemu_tracker.h"
 *
 *     PVEMU_TRACKER(half_duty) { return in[PVEMU_INPUT_V] > in[PVEMU_OUTPUT_V] ? 0.5 : 0.0; }
 *
 * pvemu calls the function once every tracker period. With --converter buck or boost it returns
 * the duty, from 0 to 1. Otherwise it returns the input voltage to hold next. Keep its state in
 * static variables: the library is loaded afresh each time that the output goes on.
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
    PVEMU_MAX_OUTPUT_A
};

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
