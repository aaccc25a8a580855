// The stand-in for LMIC has no radio to talk to.
