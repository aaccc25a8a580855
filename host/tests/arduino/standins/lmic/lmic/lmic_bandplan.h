// Choose the channel for the next transmission, and return its earliest time.
ostime_t LMICbandplan_nextTx(ostime_t now);
