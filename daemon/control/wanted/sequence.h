/* The order in which changes must be made: what a write depends on goes first. */
#pragma once

#include "control/wanted/change.h"

/* Sorts the changes of one request. There must be room for one more, to lift a mute. */
void sequence_changes(struct changes *changes, const struct model *model);

/* Whether `change` would be refused or ignored until `other` has been made, or would make the
 * projector ignore `other`. Power is not considered. */
bool change_must_follow(const struct model *model, const struct change *change,
                        const struct change *other);
