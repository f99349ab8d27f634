// The system's headers. They take longer to read than most kernels do to compile, so they come
// before every source, precompiled where the compiler can.

#include <algorithm>
#include <cstring>
#include <math.h>
#include <vector>
#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif
