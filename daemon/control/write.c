#include "control/write.h"

#include "base/text.h"
#include "control/site.h"

#include <stdlib.h>

struct operation *projector_write(struct projector *projector, const struct write *write,
                                  struct error *error)
{
    struct steps steps;
    if (!steps_parse(&steps, projector->model, write->settings, write->admin, error))
        return NULL;
    if (!port_admit(projector->port, 1, error)) {
        steps_finish(&steps);
        return NULL;
    }
    struct operation *operation = driver_add(&projector->driver, &steps, write->sender);
    driver_run(&projector->driver);
    return operation;
}

/* A failure outweighs a cancellation, and that a supersession. */
static int gravity(enum operation_state state)
{
    return state == OPERATION_FAILED      ? 3
           : state == OPERATION_CANCELLED ? 2
                                          : state == OPERATION_SUPERSEDED;
}

static void end_if_members_have(struct operation *group)
{
    const struct operation *worst = NULL;
    if (group->state != OPERATION_PENDING)
        return;
    group->verified = true;
    for (size_t i = group->member_count; i-- > 0;) {
        const struct operation *member = group->members[i].waiter.operation;
        if (member->state == OPERATION_PENDING)
            return;
        group->verified &= member->verified;
        if (!worst || gravity(member->state) >= gravity(worst->state))
            worst = member;
    }
    struct error error = worst ? worst->error : (struct error){0};
    if (error.code != ERROR_NONE && !text_starts_with(error.message, worst->subject))
        error_prefix(&error, worst->subject);
    operation_end(group, worst ? worst->state : OPERATION_DONE, &error);
}

static void on_member_ended(void *data)
{
    const struct member *member = data;
    end_if_members_have(member->group);
}

static struct projector *member_of(const struct site *site, const struct group_config *group,
                                   size_t i)
{
    return site_find_projector(site, group->members.at[i], NULL);
}

static struct steps *parse_for_all(const struct site *site, const struct group_config *group,
                                   const struct write *write, struct error *error)
{
    struct steps *all = xcalloc(group->members.count, sizeof(*all));
    for (size_t i = 0; i < group->members.count; i++) {
        if (steps_parse(&all[i], member_of(site, group, i)->model, write->settings, write->admin,
                        error))
            continue;
        error_prefix(error, group->members.at[i]);
        while (i-- > 0)
            steps_finish(&all[i]);
        free(all);
        return NULL;
    }
    return all;
}

static struct operation *start_member(struct projector *projector, struct steps *steps,
                                      const char *sender)
{
    struct error error;
    if (port_admit(projector->port, 1, &error))
        return driver_add(&projector->driver, steps, sender);
    steps_finish(steps);
    struct operation *operation = operation_create(projector->site, projector->config->id);
    operation_end(operation, OPERATION_FAILED, &error);
    return operation;
}

/* Puts the members of each chain together. A chorus that lacks one of its units never sings. */
static void form_choruses(struct operation *group)
{
    struct index by_port = {0};
    for (size_t i = 0; i < group->member_count; i++) {
        struct operation *member = group->members[i].waiter.operation;
        const struct port_config *port = member->projector ? member->projector->port->config : NULL;
        if (!port || port->projector_count < 2 || member->chorus)
            continue;
        struct chorus *chorus = index_get(&by_port, port->id);
        if (!chorus) {
            chorus =
                xcalloc(1, sizeof(*chorus) + port->projector_count * sizeof(struct operation *));
            chorus->next = group->choruses;
            group->choruses = chorus;
            index_put(&by_port, port->id, chorus);
        }
        chorus->operations[chorus->count++] = member;
        member->chorus = chorus;
    }
    index_finish(&by_port);
}

struct operation *group_write(struct site *site, const struct group_config *config,
                              const struct write *write, struct error *error)
{
    struct steps *all = parse_for_all(site, config, write, error);
    if (!all)
        return NULL;
    struct operation *group = operation_create(site, config->id);
    group->member_count = config->members.count;
    group->members = xcalloc(group->member_count, sizeof(*group->members));
    for (size_t i = 0; i < group->member_count; i++) {
        struct member *member = &group->members[i];
        member->group = group;
        waiter_start(&member->waiter,
                     start_member(member_of(site, config, i), &all[i], write->sender), NEVER,
                     on_member_ended, member);
    }
    free(all);
    form_choruses(group);
    site_announce_operation(site, group);
    for (size_t i = 0; i < group->member_count; i++)
        driver_run(&member_of(site, config, i)->driver);
    end_if_members_have(group);
    return group;
}

void operation_cancel(struct operation *operation)
{
    if (operation->state != OPERATION_PENDING)
        return;
    if (operation->projector) {
        driver_cancel(&operation->projector->driver, operation);
        return;
    }
    for (size_t i = 0; i < operation->member_count; i++)
        operation_cancel(operation->members[i].waiter.operation);
    end_if_members_have(operation);
}
