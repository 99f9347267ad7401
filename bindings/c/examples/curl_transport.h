// A transport for lookups, on libcurl 7.83 or later. Copy it into your program, or use it as a pattern.
#ifndef CURL_TRANSPORT_H
#define CURL_TRANSPORT_H

#include <pssr.h>

// Is told the progress between the steps of a lookup. It returns 0 to go on, and anything else to cancel.
typedef int (*progress_callback)(pssr_progress progress);

// Carries out the exchange of `lookup`, closes every connection, and closes the lookup. `on_progress` may be null.
// Call curl_global_init first. If libcurl itself or a call of pssr's fails, the lookup is cancelled.
pssr_status exchange_over_curl(pssr_lookup *lookup, progress_callback on_progress);

#endif
