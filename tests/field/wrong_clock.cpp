// Preloaded, it puts a process's wall clock off by CLOCK_ERROR_S seconds. Time namespaces shift
// only the monotonic clock, and Debian 12's libfaketime breaks Python's time.sleep.
#include <dlfcn.h>
#include <stdlib.h>
#include <time.h>

extern "C" int clock_gettime(clockid_t clock, timespec *now) noexcept {
    static const auto real = (int (*)(clockid_t, timespec *))dlsym(RTLD_NEXT, "clock_gettime");
    static const char *const error_s = getenv("CLOCK_ERROR_S");
    const int status = real(clock, now);
    if (status == 0 && clock == CLOCK_REALTIME && error_s) now->tv_sec += atol(error_s);
    return status;
}
