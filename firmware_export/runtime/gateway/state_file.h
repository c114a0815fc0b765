/* Keeps the state image in the file of --state. Without that option, none of these does anything. */
#ifndef STATE_FILE_H
#define STATE_FILE_H

#include "common.h"
#include "restvolt_state.h"

/* Goes on from the file, if there is one. Refuses one that does not fit, and leaves it as it is. */
void open_state(const char *path, const restvolt_state *parts);
void save_state_if_due(int32_t current_ua);
void close_state(void);

#endif
