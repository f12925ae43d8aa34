// Five moments for one instruction set.
#include <algorithm>

#if VECTOR_BYTES > 16 && defined(__x86_64__)
#include <immintrin.h>
#endif

#define BODY "five_moment_lanes.h"
#include "for_target.h"
