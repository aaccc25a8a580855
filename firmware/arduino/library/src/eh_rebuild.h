/* Every header here includes this one, so that no build keeps the table of a zip that has been replaced. */
#if defined(EH_HAS_FINGERPRINT)
#include "eh_fingerprint.h" /* see cmake/rebuild.cmake */
#elif defined(ARDUINO)
#include "eh_future.h"
#endif
