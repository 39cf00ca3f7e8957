/* Carries an operation that consists of others, one for each member, and ends when they all have.
 */
#pragma once

#include "control/wanted/operation.h"

struct group;

/* It frees itself when the operation ends. */
struct group *group_create(struct operation *operation, enum subject_kind kind, size_t size);
void group_add(struct group *group, struct operation *member);
/* Call when all have been added. Takes the operation over, announces it and returns it; it may
 * have ended. */
struct operation *group_start(struct group *group);
