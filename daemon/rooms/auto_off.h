/* Switches projectors off when their auto_off rules, or a switch-off that a run has postponed, are
 * due. control/idle.c works out when that is. */
#pragma once

#include "control/site.h"

struct auto_off;

/* The site must outlive the result. */
struct auto_off *auto_off_create(struct site *site);
/* NULL is ignored. */
void auto_off_destroy(struct auto_off *auto_off);

/* Starts the time of the projector's rules again. Harmless if none applies. Fails with wrong_state
 * if the projector is already going off, or has just been switched off by its rules. */
bool auto_off_postpone(struct projector *projector, const char *sender, struct error *error);
/* The same for every member. If it is too late for one, the others are still kept on. On success
 * the caller must call projector_announce for each member, to show its new time. */
bool auto_off_postpone_group(struct site *site, const struct group_config *group,
                             const char *sender, struct error *error);
