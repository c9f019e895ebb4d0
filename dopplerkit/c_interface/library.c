/* The functions of dopplerkit.h. Each calls the method of the same name in calls.py.
 *
 * Python is started here and not by cffi, whose start would end the host if it failed, change the
 * locale, and look for packages by the host's environment. building.py puts the header before
 * this text, and defines PYTHON_EXECUTABLE and PYTHON_SET_PATH.
 */
#include <signal.h>
#include <stdio.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
typedef SRWLOCK Lock;
#define UNLOCKED SRWLOCK_INIT
#define lock AcquireSRWLockExclusive
#define unlock ReleaseSRWLockExclusive
#else
#include <dlfcn.h>
#include <pthread.h>
typedef pthread_mutex_t Lock;
#define UNLOCKED PTHREAD_MUTEX_INITIALIZER
#define lock pthread_mutex_lock
#define unlock pthread_mutex_unlock
#endif

enum { FAILED = -1, ERROR_BYTES = 2048 };

static int32_t py_open(char *profile, char *options);
static int32_t py_reset(int32_t engine, char *start_time);
static int64_t py_push(int32_t engine, void *buffer, int64_t nbytes);
static int64_t py_gap(int32_t engine, int64_t samples);
static int64_t py_values_per_ray(int32_t engine, char *name);
static int64_t py_read(int32_t engine, char *name, double *values, int64_t capacity);
static int64_t py_read_integers(int32_t engine, char *name, int64_t *values, int64_t capacity);
static int32_t py_close(int32_t engine);
static int32_t py_next_warning(char *text, int32_t capacity);

/* One for all threads, as LabVIEW may ask for it on another than the one that failed. */
static char last_error[ERROR_BYTES];
static Lock error_lock = UNLOCKED, start_lock = UNLOCKED;
static char start_error[ERROR_BYTES];
static int has_tried;
static volatile int is_started;

/* No character is cut in two. */
static int32_t copy_text(char *to, int32_t capacity, const char *from) {
    size_t length = strlen(from);
    if (!to || capacity < 1) return FAILED;
    if (length >= (size_t)capacity)
        for (length = capacity - 1; length && (from[length] & 0xC0) == 0x80;) length--;
    memcpy(to, from, length);
    to[length] = 0;
    return (int32_t)length;
}

static int32_t fail(const char *message) {
    lock(&error_lock);
    copy_text(last_error, ERROR_BYTES, message);
    unlock(&error_lock);
    return FAILED;
}

static void fail_to_start(const char *cause) {
    snprintf(start_error, ERROR_BYTES,
             "can't start dopplerkit in %s (%s); if that Python has moved or changed, "
             "run dopplerkit c-library again", PYTHON_EXECUTABLE, cause);
}

/* Python takes SIGINT when its module of signals first loads, so load it now and undo that. */
static int prepare_python(void) {
    int result;
#ifdef _WIN32
    void (*hosts)(int) = signal(SIGINT, SIG_IGN);
    result = PyRun_SimpleString("import _signal");
    signal(SIGINT, hosts);
#else
    struct sigaction hosts;
    sigaction(SIGINT, NULL, &hosts);
    result = PyRun_SimpleString("import _signal");
    if (hosts.sa_handler == SIG_DFL) sigaction(SIGINT, &hosts, NULL);
#endif
    return result || PyRun_SimpleString(PYTHON_SET_PATH);
}

static void start_python(void) {
    PyPreConfig preconfig;
    PyConfig config;
    PyStatus status;
#ifndef _WIN32
    /* NumPy looks for Python's symbols among the global ones, however the host loaded us. */
    Dl_info python;
    if (dladdr((void *)Py_IsInitialized, &python)) dlopen(python.dli_fname, RTLD_NOW | RTLD_GLOBAL);
#endif
    PyPreConfig_InitIsolatedConfig(&preconfig);
    preconfig.utf8_mode = 1;
    status = Py_PreInitialize(&preconfig);
    PyConfig_InitIsolatedConfig(&config);
    if (!PyStatus_Exception(status))
        status = PyConfig_SetBytesString(&config, &config.executable, PYTHON_EXECUTABLE);
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status)) {
        fail_to_start(status.err_msg ? status.err_msg : "Python gave no reason");
        return;
    }
    if (prepare_python()) fail_to_start("its packages can't be found");
    PyEval_SaveThread();
}

static void start(void) {
    lock(&start_lock);
    if (!has_tried) {
        has_tried = 1;
        if (!Py_IsInitialized()) start_python();
        if (!start_error[0] && cffi_start_python()) fail_to_start("cffi could not be loaded");
        is_started = !start_error[0];
    }
    unlock(&start_lock);
}

/* Without a start, cffi would make each call give 0, which reads as success. */
#define STARTED(call) (is_started ? (call) : fail("no engine is open; call dk_open first"))

int32_t dk_open(const char *profile, const char *options) {
    start();
    return is_started ? py_open((char *)profile, (char *)options) : fail(start_error);
}

int32_t dk_reset(int32_t engine, const char *start_time) {
    return STARTED(py_reset(engine, (char *)start_time));
}

int64_t dk_push(int32_t engine, const void *buffer, int64_t nbytes) {
    if (nbytes < 0) return fail("dk_push: nbytes is negative");
    if (nbytes && !buffer) return fail("dk_push: the buffer is NULL");
    return STARTED(py_push(engine, (void *)buffer, nbytes));
}

int64_t dk_gap(int32_t engine, int64_t samples) { return STARTED(py_gap(engine, samples)); }

int64_t dk_values_per_ray(int32_t engine, const char *name) {
    return STARTED(py_values_per_ray(engine, (char *)name));
}

int64_t dk_read(int32_t engine, const char *name, double *values, int64_t capacity) {
    return STARTED(py_read(engine, (char *)name, values, capacity));
}

int64_t dk_read_integers(int32_t engine, const char *name, int64_t *values, int64_t capacity) {
    return STARTED(py_read_integers(engine, (char *)name, values, capacity));
}

int32_t dk_close(int32_t engine) { return STARTED(py_close(engine)); }

int32_t dk_last_error(char *text, int32_t capacity) {
    int32_t length;
    lock(&error_lock);
    length = copy_text(text, capacity, last_error);
    unlock(&error_lock);
    return length;
}

int32_t dk_next_warning(char *text, int32_t capacity) {
    if (copy_text(text, capacity, "")) return fail("dk_next_warning: text is NULL or has no room");
    return is_started ? py_next_warning(text, capacity) : 0;
}
