/* dopplerkit's engine, for C, C++ and LabVIEW.
 *
 * Every function gives a negative number on failure, and dk_last_error then says why. None ends
 * the program, or changes its signals or its locale. Text is UTF-8. Any thread may call, but one
 * engine takes one thread at a time.
 */
#ifndef DOPPLERKIT_H
#define DOPPLERKIT_H

#include <stdint.h>

#ifndef DK_API
#define DK_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Make an engine, and give its handle, which is above 0. This takes seconds, so do it before the
 * card starts. `profile` is a shipped name or a TOML file. `options` is NULL, or pairs such as
 * "backend=cpu; threads=1; spectrum.averages=100": the keywords of Python's Engine, and keys of
 * the profile. */
DK_API int32_t dk_open(const char *profile, const char *options);

/* Drop the unfinished ray. The next sample begins ray 0, at `start_time` (ISO 8601; NULL keeps the
 * earlier one). Gives 0. */
DK_API int32_t dk_reset(int32_t engine, const char *start_time);

/* Take the digitizer's next bytes, of any length. Gives how many rays they complete, often 0. The
 * buffer is free again on return. */
DK_API int64_t dk_push(int32_t engine, const void *buffer, int64_t nbytes);

/* Report samples lost before the next buffer. Gives how many rays mark the gap, 2 at most. */
DK_API int64_t dk_gap(int32_t engine, int64_t samples);

/* How many values of this name one ray has: 1, or one a gate, or for "spectra" one a gate and bin.
 */
DK_API int64_t dk_values_per_ray(int32_t engine, const char *name);

/* Copy a result of the last dk_push or dk_gap, ray after ray, into an array with room for
 * `capacity` values. Gives how many were copied. If they don't all fit, it fails and copies none.
 * Names are those of Python's Moments or of the datasets, such as "velocity", "snr", "quality",
 * "index" and "time" (seconds since 1970), and "range", "azimuth", "elevation", "bin_velocity". */
DK_API int64_t dk_read(int32_t engine, const char *name, double *values, int64_t capacity);

/* The same for whole numbers: "quality", "index", and "time" in nanoseconds since 1970. */
DK_API int64_t dk_read_integers(int32_t engine, const char *name, int64_t *values,
                                int64_t capacity);

/* Free an engine. Gives 0. */
DK_API int32_t dk_close(int32_t engine);

/* Copy the latest error of any thread into `text`, cut to `capacity` bytes with its closing zero.
 * Gives the length that was copied; 0 if there has been no error. */
DK_API int32_t dk_last_error(char *text, int32_t capacity);

/* Likewise take the oldest warning that has not been read; 0 if there is none. The last 100 are
 * kept, and each also goes to standard error. */
DK_API int32_t dk_next_warning(char *text, int32_t capacity);

#ifdef __cplusplus
}
#endif

#endif
