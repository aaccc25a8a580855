#pragma once

#include <sys/select.h>

#define gettimeofday chipTimeOfDay
int chipTimeOfDay(timeval *now, void *zone);
