#include "rooms/auto_off.h"

#include "base/log.h"
#include "control/write.h"

#include <stdlib.h>

/* How often to look again at a projector that is due, while its readings are being renewed. */
#define RECHECK_INTERVAL MILLISECONDS(250)

struct auto_off {
    struct site *site;
    struct subscriber subscriber;
    struct timer timer; /* fires no later than the first projector is due */
};

static void switch_off(struct projector *projector)
{
    json_t *settings = json_pack("{ss}", "power", "off");
    struct error error;
    char *sender = xstrdup(idle_sender(&projector->idle));
    idle_note_switch_off(&projector->idle, projector_now(projector));
    if (!projector_write(projector, &(struct write){settings, sender, ROLE_ADMIN}, &error))
        log_warning("%s cannot switch %s off: %s", sender, projector->config->id, error.message);
    projector_announce(projector);
    json_decref(settings);
    free(sender);
}

/* An iterator over the members of all the rooms that a projector is in, itself included. */
struct roommates {
    const struct site *site;
    const struct room_link *room;
    size_t position;
};

static struct roommates roommates_of(const struct site *site, const struct projector *projector)
{
    return (struct roommates){site, projector->config->auto_off.rooms};
}

static struct projector *next_roommate(struct roommates *mates)
{
    if (mates->room && mates->position == mates->room->group->members.count)
        *mates = (struct roommates){mates->site, mates->room->next};
    return mates->room ? site_member(mates->site, mates->room->group, mates->position++) : NULL;
}

/* Lets the use of a projector count for the others in its rooms. Each of them that is on passes
 * it on in turn, so rooms that overlap count as one. */
static void share_use(const struct site *site, const struct projector *projector)
{
    struct roommates mates = roommates_of(site, projector);
    for (struct projector *mate; (mate = next_roommate(&mates));) {
        if (idle_follow(&mate->idle, &projector->idle))
            projector_announce(mate);
    }
}

/* Whether the projector's time is over, and its room may not yet turn out to be in use. It may if a
 * member is warming up, or is due too and still being read. */
static bool is_left_alone(const struct site *site, struct projector *projector)
{
    struct roommates mates = roommates_of(site, projector);
    usec now = clock_now(site->clock);
    bool is_in_doubt = false;
    for (const struct projector *mate; (mate = next_roommate(&mates));) {
        idle_follow(&projector->idle, &mate->idle); /* its event may still be on the way */
        is_in_doubt |= mate->state.power == POWER_WARMING ||
                       (mate->idle.due <= now && !idle_is_over(&mate->idle, &mate->state, now));
    }
    projector_announce(projector); /* auto_off_postpone_group may have moved its time too */
    return !is_in_doubt && idle_is_over(&projector->idle, &projector->state, now);
}

static void on_timer(void *data)
{
    struct auto_off *auto_off = data;
    const struct site *site = auto_off->site;
    for (size_t i = 0; !site->stopping && i < site->config->projector_count; i++) {
        struct projector *projector = site->projectors[i];
        usec now = clock_now(site->clock);
        if (projector->idle.due <= now && is_left_alone(site, projector))
            switch_off(projector);
        timer_advance(&auto_off->timer,
                      projector->idle.due > now ? projector->idle.due : now + RECHECK_INTERVAL);
    }
}

static void on_site_event(void *data, const struct site_event *event)
{
    struct auto_off *auto_off = data;
    if (event->kind != EVENT_READINGS)
        return;
    share_use(auto_off->site, event->projector);
    timer_advance(&auto_off->timer, event->projector->idle.due);
}

struct auto_off *auto_off_create(struct site *site)
{
    struct auto_off *auto_off = xcalloc(1, sizeof(*auto_off));
    *auto_off = (struct auto_off){site};
    timer_init(&auto_off->timer, site->clock, on_timer, auto_off);
    events_subscribe(&site->events, &auto_off->subscriber, on_site_event, auto_off);
    return auto_off;
}

void auto_off_destroy(struct auto_off *auto_off)
{
    if (!auto_off)
        return;
    events_unsubscribe(&auto_off->subscriber);
    timer_finish(&auto_off->timer);
    free(auto_off);
}

static bool postpone(struct projector *projector, struct error *error)
{
    usec now = projector_now(projector);
    if (idle_is_too_late(&projector->idle, &projector->state, now))
        return error_set(error, ERROR_WRONG_STATE,
                         "it is too late to keep %s on; switch it on again", projector->config->id);
    idle_restart(&projector->idle, now);
    return true;
}

bool auto_off_postpone(struct projector *projector, const char *sender, struct error *error)
{
    if (!postpone(projector, error))
        return false;
    if (projector->idle.shown_due != NEVER)
        log_info("%s has put off the auto_off of %s", sender, projector->config->id);
    projector_announce(projector);
    return true;
}

bool auto_off_postpone_group(struct site *site, const struct group_config *group,
                             const char *sender, struct error *error)
{
    bool applies = false, in_time = true;
    for (size_t i = 0; i < group->members.count; i++) {
        struct projector *projector = site_member(site, group, i);
        applies |= projector->idle.shown_due != NEVER;
        in_time &= postpone(projector, error);
    }
    if (applies)
        log_info("%s has put off the auto_off of %s", sender, group->id);
    for (size_t i = 0; !in_time && i < group->members.count; i++)
        projector_announce(site_member(site, group, i));
    return in_time;
}
