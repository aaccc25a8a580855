/* On x86-64 the core is built twice, and the plain build tells Python whether it may load the other. */
#pragma once

#include "arrays.h"

bool processor_has_avx2(void);
