#ifndef SCREENING_H
#define SCREENING_H

#include "monitor.h"

/* Follows the JSON lines on standard input to their end, and prints what restvolt run prints. */
void follow_samples(const options *given);

#endif
