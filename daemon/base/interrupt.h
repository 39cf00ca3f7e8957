/* Cuts short system calls that have no timeout, but end when a signal is caught. */
#pragma once

#include "base/clock.h"

/* Calls the function, and meanwhile sends this thread alone a harmless signal at every interval. */
void call_interrupted(void (*function)(void *data), void *data, usec interval);
